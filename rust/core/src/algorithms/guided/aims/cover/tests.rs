use super::*;
use crate::base::{Matrix, Rng, Stop};
use crate::indicators::hypervolume;
use crate::numerics::vector::{largest, least, normalise};

fn cover_of(points: &Matrix, rng: &mut Rng) -> Cover {
    let m = points.cols();
    let mut cover = Cover::new(
        Arc::new(Rays::new(4 * GROUP, m, rng)),
        vec![1.1; m],
        vec![1.1; m],
    );
    points
        .iter()
        .enumerate()
        .for_each(|(row, z)| cover.add(row, z));
    cover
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
        let cover = cover_of(&points, &mut rng);
        for ray in 0..cover.rays() {
            let weights = cover.weights(ray);
            let length = |z: &[f64]| least(zip(z, &weights).map(|(z, w)| (1.1 - z) * w));
            let longest = largest(points.iter().map(length));
            assert!((cover.reach(ray) - longest).abs() < 1e-5);
            assert!((length(points.row(cover.owner(ray).unwrap())) - longest).abs() < 1e-5);
        }
    }
}

#[test]
fn the_volume_is_the_hypervolume_and_a_gain_is_its_growth() {
    let mut rng = Rng::new(2);
    for m in 2..6 {
        let points = on_a_sphere(30, m, &mut rng);
        let mut cover = cover_of(&points, &mut rng);
        let exact = hypervolume(&points, &vec![1.1; m], Stop::never()).unwrap();
        let (before, z) = (cover.volume(), vec![0.35; m]);
        assert!((before * 1.1f64.powi(m as i32) / exact - 1.0).abs() < 0.02);

        let gain = cover.gain(&z);
        cover.promise(&z);
        assert_eq!(cover.gain(&z), 0.0);
        cover.forget_promises();
        assert_eq!(cover.gain(&z), gain);
        cover.add(30, &z);
        assert!(gain > 0.0 && (cover.volume() - before - gain).abs() < 1e-9);
    }
}

#[test]
fn the_pull_is_along_the_gradient_of_the_gain() {
    let mut rng = Rng::new(3);
    let cover = cover_of(&on_a_sphere(20, 3, &mut rng), &mut rng);
    let z = [0.2, 0.5, 0.4];
    let fall = |i: usize| {
        let gain = |step: f64| cover.gain(&from_fn::<_, 3, _>(|k| z[k] + step * f64::from(k == i)));
        gain(-1e-3) - gain(1e-3)
    };
    let (mut falls, mut pull) = (from_fn::<_, 3, _>(fall), cover.pull(&z));
    assert!(normalise(&mut falls) && normalise(&mut pull));
    assert!(dot(&falls, &pull) > 0.999);
}
