//! The training set of a local model: the evaluations nearest to one of them.

use super::super::state::{Dataset, Row};
use super::process::{Frame, ProcessModel, View};
use crate::base::Matrix;
use crate::surrogate::{GaussianProcess, Hyperparameters, Ridge, Shape, Transform};

struct Options {
    /// For `n` variables there are `4.5 n + 45` rows within these limits, but `1.5 n` at least, up
    /// to `max_rows`. More rows make a better model, at a cubic cost.
    usual_rows: [usize; 2],
    max_rows: usize,
    /// A row's noise grows with this power of its squared distance. A higher power makes the model
    /// more local.
    noise_power: i32,
    /// The least width, as a share of the furthest row's distance.
    min_width: f64,
    /// The least spacing, in widths. Less would let steps shrink with a cluster of points.
    min_spacing: f64,
}

const OPTIONS: Options = Options {
    usual_rows: [90, 224],
    max_rows: 400,
    noise_power: 3,
    min_width: 1e-3,
    min_spacing: 0.1,
};

pub struct Neighbourhood {
    /// The centre comes first.
    pub rows: Vec<Row>,
    /// Inputs are features from the centre, in widths. The width is the rows' median distance.
    pub frame: Frame,
    pub inputs: Matrix,
    squared_distances: Vec<f64>,
}

impl Neighbourhood {
    /// The rows for `n` variables. The kernel works in blocks of 16, so the rest of one is free.
    pub fn size(n: usize) -> usize {
        let usual = (9 * n / 2 + 45).clamp(OPTIONS.usual_rows[0], OPTIONS.usual_rows[1]);
        usual
            .max(n + n / 2)
            .min(OPTIONS.max_rows)
            .next_multiple_of(16)
    }

    pub fn new(data: &Dataset, centre: Row, admit: impl Fn(Row) -> bool) -> Self {
        let count = Self::size(data.position(centre).len());
        let (squared_distances, rows): (Vec<f64>, Vec<Row>) =
            data.nearest(centre, count, admit).into_iter().unzip();
        let [median, furthest] =
            [rows.len() / 2, rows.len() - 1].map(|k| squared_distances[k].sqrt());
        let width = median.max(OPTIONS.min_width * furthest);
        let frame = Frame {
            centre: data.features(centre).to_vec(),
            factor: if width > 1e-100 { width.recip() } else { 1.0 },
            stretches: Vec::new(),
            ridge: Ridge::default(),
        };
        let inputs = rows.iter().map(|&row| frame.input(data.features(row)));
        let inputs = Matrix::from_rows(frame.centre.len(), inputs);
        Self {
            rows,
            frame,
            inputs,
            squared_distances,
        }
    }

    /// The distance within which there are about as many evaluations as `variables`.
    pub fn spacing(&self, variables: usize) -> f64 {
        let spacing = self.squared_distances[(variables + 1).min(self.rows.len() - 1)].sqrt();
        spacing.max(OPTIONS.min_spacing / self.frame.factor)
    }

    /// One column of the data, with a view whose prior mean is the value at the centre.
    pub fn output(&self, data: &Dataset, column: usize, shape: Shape) -> (View, Vec<f64>) {
        let values = Vec::from_iter(self.rows.iter().map(|&row| data.values(row)[column]));
        let transform = Transform::new(shape, data.anchors[column], &values);
        (View::about(values[0], transform), values)
    }

    /// A model without outputs yet. Its nugget grows with the distance, so it is best near the centre.
    pub fn model(&self, hyperparameters: &Hyperparameters) -> ProcessModel {
        let noise = |squared: &f64| (squared * self.frame.factor.powi(2)).powi(OPTIONS.noise_power);
        let row_noise = Vec::from_iter(self.squared_distances.iter().map(noise));
        ProcessModel {
            process: GaussianProcess::new(&self.inputs, [], &row_noise, hyperparameters),
            frame: self.frame.clone(),
            outputs: Vec::new(),
        }
    }
}
