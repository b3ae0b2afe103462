use super::*;
use crate::base::Rng;
use crate::numerics::least_squares;
use crate::numerics::vector::squared_distance;

const FEATURES: usize = 3;

fn sample(count: usize, power: f64, rng: &mut Rng) -> (Neighbourhood, Column) {
    let offsets = Matrix::from_fn(count, FEATURES, |i, _| {
        rng.between(-1.0, 1.0) * f64::from(i > 0)
    });
    let value = |u: &[f64]| 3.0 + (3.0 * u[0]).sin() + u[1] * u[2];
    let column = Column {
        values: offsets.iter().map(value).collect(),
        base: 0.5,
        power,
    };
    let near = Neighbourhood {
        rows: (0..count).collect(),
        centre: vec![0.0; FEATURES],
        width: 1.0,
        squared_distances: offsets.iter().map(|u| dot(u, u)).collect(),
        offsets,
    };
    (near, column)
}

fn naive_kernel(style: &Style, u: &[f64], v: &[f64]) -> f64 {
    let r = style.decay() * squared_distance(u, v).sqrt();
    let q = 1.0 / (1.0 + r / 8.0);
    let rough = q.powi(8) + r * q.powi(9);
    let smooth = rough + 0.375 * r * r * q.powi(10);
    let axes = zip(u, v).map(|(u, v)| u * u * v * v).sum();
    let terms = [
        dot(u, v),
        axes,
        dot(u, v).powi(2),
        dot(u, u) * dot(v, v),
        rough,
        smooth,
    ];
    1.0 + dot(&terms, &style.amplitudes())
}

#[test]
fn predictions_are_those_of_the_textbook_formula() {
    let (mut rng, style) = (Rng::new(1), Style::new(FEATURES));
    for count in [1, 2, 15, 16, 17, 40] {
        let (near, column) = sample(count, 1.0, &mut rng);
        let ([noise, far_noise], level) = (style.noises(), column.values[0]);
        let noises: Vec<f64> = near.remoteness().map(|r| noise + far_noise * r).collect();
        let kernel = |u: &[f64], j: usize| naive_kernel(&style, u, near.offsets.row(j));
        let entry = |i, j| kernel(near.offsets.row(i), j) + noises[i] * f64::from(i == j);
        let rises = Matrix::from_fn(count, 1, |i, _| column.values[i] - level);
        let weights = least_squares(&Matrix::from_fn(count, count, entry), &rises);
        let u = rng.point(FEATURES);
        let rise: f64 = (0..count).map(|j| kernel(&u, j) * weights.row(j)[0]).sum();
        let predicted = Surface::fit(&near, &style, &[column]).predict(&u, 0.0)[0];
        assert!((predicted - level - rise).abs() < 1e-5);
    }
}

#[test]
fn slopes_are_those_of_the_predictions() {
    let mut rng = Rng::new(2);
    for power in [1.0, 0.3] {
        let (near, column) = sample(37, power, &mut rng);
        let surface = Surface::fit(&near, &Style::new(FEATURES), &[column]);
        let u = rng.point(FEATURES);
        let slopes = surface.slopes(&u, &Matrix::filled(1, 1, 1.0));
        for j in 0..FEATURES {
            let at = |step: f64| {
                let mut moved = u.clone();
                moved[j] += step;
                surface.predict(&moved, 0.0)[0]
            };
            assert!(((at(1e-5) - at(-1e-5)) / 2e-5 - slopes.row(0)[j]).abs() < 1e-5);
        }
    }
}

#[test]
fn lessons_climb_the_likelihood() {
    let (near, column) = sample(40, 1.0, &mut Rng::new(3));
    let (mut style, columns) = (Style::new(FEATURES), [column]);
    let mut likelihoods = Vec::new();
    for _ in 0..15 {
        let surface = Surface::fit(&near, &style, &columns);
        let volume: f64 = (0..40).map(|i| surface.factor.row(i)[i].ln()).sum();
        likelihoods.push(surface.likelihood(&columns[0]) - volume);
        style.learn(&surface.lesson(&near, &style).unwrap().style);
    }
    assert!(
        likelihoods.is_sorted() && likelihoods[14] > likelihoods[0] + 20.0,
        "{likelihoods:?}"
    );
}
