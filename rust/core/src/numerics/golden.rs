/// The golden ratio's inverse.
const RATIO: f64 = 0.618_033_988_749_894_9;

/// A golden-section search on [0, 1] that drops the worse *end*, as in Hughes (2011).
///
/// It never evaluates: `sample(t)` returns a handle of the caller's, whose value may come later.
#[derive(Debug, Clone)]
pub struct GoldenSection<T> {
    /// In order along the line.
    points: [(f64, T); 4],
}

impl<T: Copy> GoldenSection<T> {
    /// Samples the far end and the two inner points; `start` is the known point at 0.
    pub fn new(start: T, mut sample: impl FnMut(f64) -> T) -> Self {
        let [far, near, middle] = [1.0, 1.0 - RATIO, RATIO].map(|t| (t, sample(t)));
        Self {
            points: [(0.0, start), near, middle, far],
        }
    }

    pub fn samples(&self) -> [T; 4] {
        self.points.map(|(_, handle)| handle)
    }

    pub fn ends(&self) -> [T; 2] {
        [self.points[0].1, self.points[3].1]
    }

    /// Drops one end and samples one new inner point.
    pub fn narrow(&mut self, keep_near_end: bool, sample: impl FnOnce(f64) -> T) {
        let [a, c, d, b] = self.points;
        self.points = if keep_near_end {
            let t = d.0 - RATIO * (d.0 - a.0);
            [a, (t, sample(t)), c, d]
        } else {
            let t = c.0 + RATIO * (b.0 - c.0);
            [c, d, (t, sample(t)), b]
        };
    }
}
