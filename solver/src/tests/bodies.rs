//! Points on rigid bodies: feature tracks in perspective, and markers in space.

use ndarray::{Array2, Axis, array, s};
use rand::RngExt;

use super::{by_the_model, clusters, gap_errors, solved, with_method};
use crate::numeric::random;
use crate::testing::{clustering_error, gaussian, hide, reconstruction_error, subspaces};
use crate::{Error, Indices, Init, Method, Names, Options, Solution, Unwatched, run, solve};

const GAP: f64 = f64::NAN;

/// A street, filmed from a car that drives along it.
struct Street {
    /// The tracks of the background, and then of each car.
    bodies: &'static [usize],
    frames: usize,
    /// The fewest frames that a track lives for.
    life: usize,
    /// Tracks that follow nothing. They come last, and have no label.
    strays: usize,
}

const STREET: Street = Street { bodies: &[220, 70, 60], frames: 16, life: 10, strays: 0 };

impl Street {
    fn filmed(&self, seed: u64) -> (Array2<f64>, Vec<usize>) {
        let labels = Vec::from_iter(self.bodies.iter().enumerate().flat_map(|(body, &count)| vec![body; count]));
        let (mut random, count) = (random(seed), labels.len() + self.strays);
        let mut tracks = gaussian(count, 2 * self.frames, seed) * 0.3;
        for (index, mut track) in tracks.outer_iter_mut().enumerate() {
            let mut within = |reach: f64| random.random_range(-reach..reach);
            let (place, drive, turn) = match labels.get(index) {
                Some(0) | None => ([within(14.0), within(3.0) - 1.0, 36.0 + within(24.0)], [0.0; 2], 0.0),
                Some(&car) => {
                    let (side, car) = (if car % 2 == 0 { -1.0 } else { 1.0 }, car as f64);
                    let place = [3.0 * side + within(1.0), 0.8 + within(0.8), 16.0 + 3.0 * car + within(2.0)];
                    (place, [-3.0 * side, 2.0 * car], 0.03 * side * car)
                }
            };
            let mut astray = [0.0; 2];
            for frame in 0..self.frames {
                let time = frame as f64 / self.frames as f64;
                let (sine, cosine) = ((0.1 * time + turn) * time).sin_cos();
                let (x, z) = (place[0] + drive[0] * time, place[2] + (drive[1] - 9.0) * time);
                let depth = cosine * z - sine * x;
                astray = astray.map(|at| at + if index < labels.len() { 0.0 } else { within(4.0) });
                track[2 * frame] += 620.0 + 700.0 * (cosine * x + sine * z) / depth + astray[0];
                track[2 * frame + 1] += 190.0 + 700.0 * place[1] / depth + astray[1];
            }
            let life = random.random_range(self.life..=self.frames);
            let first = random.random_range(0..=self.frames - life);
            track.slice_mut(s![..2 * first]).fill(GAP);
            track.slice_mut(s![2 * (first + life)..]).fill(GAP);
        }
        (tracks, labels)
    }
}

fn misplaced(solution: &Solution, labels: &[usize]) -> f64 {
    clustering_error(&solution.labels[..labels.len()], labels)
}

fn coordinates(axes: usize, options: Options) -> Options {
    Options { coordinates: Some(axes), ..options }
}

#[test]
fn a_street_in_perspective_is_parted_into_its_bodies_which_subspaces_cannot_do() {
    let (tracks, labels) = STREET.filmed(0);
    let [found, plain] = [clusters(3), coordinates(0, clusters(3))].map(|options| solved(&tracks, &options));
    assert_eq!([found.summary.coordinates, plain.summary.coordinates], [Some(2), Some(0)]);
    let errors = [&found, &plain].map(|solution| misplaced(solution, &labels));
    assert!(errors[0] < 0.02 && errors[1] > 0.1, "{errors:?}");
    assert!(found.confidence.unwrap().iter().sum::<f64>() > 0.9 * labels.len() as f64);
}

#[test]
fn long_clips_short_tracks_a_small_car_and_strays_are_borne() {
    for (name, street) in [
        ("long", Street { frames: 100, life: 30, ..STREET }),
        ("short", Street { life: 5, ..STREET }),
        ("small", Street { bodies: &[400, 75, 25], ..STREET }),
        ("strays", Street { strays: 10, ..STREET }),
    ] {
        let (tracks, labels) = street.filmed(1);
        let error = misplaced(&solved(&tracks, &clusters(3)), &labels);
        assert!(error < 0.03, "{name}: {error}");
    }
}

#[test]
fn a_car_that_is_wholly_hidden_for_some_frames_goes_on_along_its_tracks_by_a_model_too() {
    let [(truth, data), (new_truth, new)] = [5, 6].map(|seed| {
        let truth = Street { life: STREET.frames, ..STREET }.filmed(seed).0;
        let mut data = truth.clone();
        data.slice_mut(s![290.., 12..20]).fill(GAP);
        (truth, data)
    });
    let fitted = solved(&data, &clusters(3));
    let errors = [gap_errors(&fitted, &data, &truth).0, gap_errors(&by_the_model(&fitted, &new), &new, &new_truth).0];
    assert!(errors.iter().all(|&pixels| pixels < 1.5), "{errors:?}");
}

#[test]
fn a_still_street_is_one_body_and_a_car_makes_it_two() {
    for bodies in [&[250][..], &[220, 70]] {
        let tracks = Street { bodies, ..STREET }.filmed(2).0;
        assert_eq!(solved(&tracks, &Options::default()).summary.n_clusters, bodies.len());
    }
}

#[test]
fn at_its_defaults_sssa_bears_gaps_in_tracks_that_it_does_not_from_the_means() {
    let truth = Street { bodies: &[120, 50, 50], life: STREET.frames, ..STREET }.filmed(7).0;
    let data = hide(&truth, 0.7, 0);
    let [default, from_the_means] = [None, Some(Init::Mean)].map(|init| {
        let options = Options { init, affine: Some(true), ..with_method(Method::Sssa, 3) };
        reconstruction_error(&solved(&data, &options).completed, &truth)
    });
    assert!(default < 0.02 && from_the_means > 2.0 * default, "{default} and {from_the_means}");
}

#[test]
fn the_thread_count_changes_neither_tracks_nor_markers() {
    for data in [STREET.filmed(3).0, leg(3).1] {
        let [alone, together] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let solution = pool.install(|| solved(&data, &Options::default()));
            (solution.completed, solution.labels, solution.confidence)
        });
        assert!(alone == together);
    }
}

#[test]
fn smooth_paths_that_no_body_holds_together_are_clustered_as_any_rows() {
    let (weights, labels) = subspaces(&[(3, 60); 3], 12, 0);
    let wave = |(wave, column): (usize, usize)| {
        let angle = 0.02 * (1 + wave / 2) as f64 * (column / 2) as f64 + (wave / 2) as f64;
        if wave % 2 == column % 2 { angle.sin() } else { 0.0 }
    };
    let paths = weights.dot(&Array2::from_shape_fn((12, 120), wave));
    let solution = solved(&hide(&paths, 0.1, 0), &coordinates(2, clusters(3)));
    assert_eq!(misplaced(&solution, &labels), 0.0);
}

/// Five markers on each of a thigh, a shin and a foot, in millimetres: the truth, and the same with long gaps. The leg
/// never repeats a pose.
fn leg(seed: u64) -> (Array2<f64>, Array2<f64>) {
    let (frames, shapes, paces) = (500, gaussian(15, 3, seed) * 70.0, gaussian(9, 4, seed + 1));
    let mut truth = gaussian(frames, 45, seed + 2) * 0.3;
    for (frame, mut row) in truth.outer_iter_mut().enumerate() {
        let mut joint = array![4.0 * frame as f64, 0.0, 900.0];
        for bone in 0..3 {
            let turn = (0..3).fold(Array2::eye(3), |turn: Array2<f64>, axis| {
                let swing = |pace: &f64| 0.5 * (0.05 * pace * frame as f64 + 9.0 * pace).sin();
                let (sine, cosine) = paces.row(3 * bone + axis).iter().map(swing).sum::<f64>().sin_cos();
                let order = [axis, (axis + 1) % 3, (axis + 2) % 3];
                let about = array![[1.0, 0.0, 0.0], [0.0, cosine, -sine], [0.0, sine, cosine]];
                turn.dot(&about.select(Axis(0), &order).select(Axis(1), &order))
            });
            let half = turn.dot(&array![0.0, 0.0, -200.0]);
            for marker in 5 * bone..5 * bone + 5 {
                let mut place = row.slice_mut(s![3 * marker..3 * marker + 3]);
                place += &(&joint + &half + turn.dot(&shapes.row(marker)));
            }
            joint += &(2.0 * half);
        }
    }
    let mut data = truth.clone();
    for (marker, first) in [(1, 40), (7, 60), (14, 200), (12, 330), (3, 400)] {
        data.slice_mut(s![first..first + 60, 3 * marker..3 * marker + 3]).fill(GAP);
    }
    (truth, data)
}

#[test]
fn a_hidden_marker_stays_with_its_bone_whether_or_not_the_rows_are_said_to_be_in_order() {
    let (truth, data) = leg(0);
    let plain = gap_errors(&solved(&data, &coordinates(0, clusters(1))), &data, &truth).0;
    for ordered in [None, Some(true)] {
        let solution = solved(&data, &Options { ordered, ..clusters(1) });
        let (error, covered) = gap_errors(&solution, &data, &truth);
        assert_eq!(solution.summary.coordinates, Some(3));
        assert!(error < 1.5 && 5.0 * error < plain && covered > 0.75, "{error} against {plain}, and {covered}");
    }
}

#[test]
fn a_marker_that_slips_on_the_skin_meets_its_values_at_both_ends_of_the_gap() {
    let (mut truth, mut data) = leg(1);
    for table in [&mut truth, &mut data] {
        table.column_mut(42).indexed_iter_mut().for_each(|(frame, x)| *x += 15.0 * (frame as f64 / 37.0).sin());
    }
    let errors = (solved(&data, &clusters(1)).completed - truth).slice(s![200..260, 42..]).abs().sum_axis(Axis(1));
    assert!(errors[0] < 3.0 && errors[59] < 3.0, "{errors}");
}

struct Header(Vec<String>);

impl Names for Header {
    fn point(&self, index: usize) -> String {
        Indices.point(index)
    }

    fn feature(&self, index: usize) -> String {
        self.0[index].clone()
    }

    fn references(&self, features: &[usize]) -> Vec<String> {
        features.iter().map(|&feature| self.feature(feature)).collect()
    }
}

#[test]
fn names_tell_coordinates_where_the_gaps_do_not() {
    let data = hide(&gaussian(40, 12, 0), 0.1, 0);
    for (name, axes) in [
        ((|column| format!("{}{}", ["x", "y"][column % 2], column / 2)) as fn(usize) -> String, 2),
        (|column| format!("Toe{}.{}", column / 3, ["X", "Y", "Z"][column % 3]), 3),
        (|column| format!("x{column}"), 0),
        (|column| format!("{}{}", ["max", "day"][column % 2], column / 2), 0),
    ] {
        let names = Header((0..12).map(name).collect());
        let solution = run(data.clone(), &Default::default(), &clusters(1), None, &names, &Unwatched).unwrap();
        assert_eq!(solution.summary.coordinates, Some(axes), "{:?}", names.0);
    }
}

#[test]
fn gaps_in_pairs_alone_and_smooth_rows_alone_are_no_coordinates() {
    let mut in_pairs = subspaces(&[(3, 40); 2], 20, 0).0;
    let lost = hide(&Array2::zeros((80, 10)), 0.2, 0);
    in_pairs.indexed_iter_mut().for_each(|((row, column), value)| *value += lost[[row, column / 2]]);
    let smooth = hide(&Street { life: STREET.frames, ..STREET }.filmed(4).0, 0.2, 0);
    for data in [in_pairs, smooth] {
        assert_eq!(solved(&data, &clusters(2)).summary.coordinates, Some(0));
    }
}

#[test]
fn coordinates_that_the_features_cannot_be_are_refused() {
    for (axes, words) in [(3, "the 10 features do not fall into runs of 3"), (1, "must be 2 for x and y")] {
        let error = solve(gaussian(20, 10, 0).view(), &coordinates(axes, Options::default())).unwrap_err();
        assert!(matches!(error, Error::InvalidOption { name: "coordinates", .. }), "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
}
