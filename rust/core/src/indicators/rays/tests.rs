use super::*;
use crate::base::{Matrix, Rng, Stop};
use crate::indicators::hypervolume;
use crate::numerics::vector::{largest, least, normalise};

fn estimate_of(points: &Matrix, rng: &mut Rng) -> RayHypervolume {
    let m = points.cols();
    let mut estimate = RayHypervolume::new(
        Arc::new(Rays::new(4 * Rays::GROUP, m, rng)),
        vec![1.1; m],
        vec![1.1; m],
    );
    points
        .iter()
        .enumerate()
        .for_each(|(row, z)| estimate.add(row, z));
    estimate
}

fn on_a_sphere(count: usize, m: usize, rng: &mut Rng) -> Matrix {
    let point = |_| {
        let mut z = rng.point(m);
        normalise(&mut z);
        z
    };
    Matrix::from_rows(m, (0..count).map(point))
}

#[test]
fn each_ray_reaches_as_far_as_the_best_of_all_points() {
    let mut rng = Rng::new(1);
    for m in [1, 2, 3, 7, 20] {
        let points = on_a_sphere(60, m, &mut rng);
        let estimate = estimate_of(&points, &mut rng);
        for ray in 0..estimate.rays() {
            let weights = estimate.weights(ray);
            let length = |z: &[f64]| least(zip(z, &weights).map(|(z, w)| (1.1 - z) * w));
            let longest = largest(points.iter().map(length));
            assert!((estimate.reach(ray) - longest).abs() < 1e-5);
            assert!((length(points.row(estimate.owner(ray).unwrap())) - longest).abs() < 1e-5);
        }
    }
}

#[test]
fn the_volume_is_the_hypervolume_and_an_improvement_is_its_growth() {
    let mut rng = Rng::new(2);
    for m in 2..6 {
        let points = on_a_sphere(30, m, &mut rng);
        let mut estimate = estimate_of(&points, &mut rng);
        let exact = hypervolume(&points, &vec![1.1; m], Stop::never()).unwrap();
        let (before, z) = (estimate.volume(), vec![0.35; m]);
        assert!((before * 1.1f64.powi(m as i32) / exact - 1.0).abs() < 0.02);

        let improvement = estimate.improvement(&z);
        estimate.believe(&z);
        assert_eq!(estimate.improvement(&z), 0.0);
        estimate.forget_beliefs();
        assert_eq!(estimate.improvement(&z), improvement);
        estimate.add(30, &z);
        assert!(improvement > 0.0 && (estimate.volume() - before - improvement).abs() < 1e-9);
    }
}

#[test]
fn the_gradient_matches_finite_differences() {
    let mut rng = Rng::new(3);
    let estimate = estimate_of(&on_a_sphere(20, 3, &mut rng), &mut rng);
    let z = [0.2, 0.5, 0.4];
    let derivative = |i: usize| {
        let improvement = |step: f64| {
            estimate.improvement(&from_fn::<_, 3, _>(|k| z[k] + step * f64::from(k == i)))
        };
        (improvement(1e-3) - improvement(-1e-3)) / 2e-3
    };
    for (i, entry) in estimate
        .improvement_and_gradient(&z)
        .1
        .into_iter()
        .enumerate()
    {
        assert!((entry / derivative(i) - 1.0).abs() < 0.03);
    }
}
