//! The solver as its callers meet it.

mod auto;
mod awkward;
mod bodies;
mod columns;
mod control;
mod counts;
mod draws;
mod extremes;
mod groups;
mod lists;
mod models;
mod obvious;
mod ordered;
mod paper;
mod relations;
mod series;
mod trust;

use ndarray::Array2;

use super::{Annotations, Indices, Method, Model, Options, Solution, Unwatched, run};

const METHODS: [Method; 8] = [
    Method::Auto,
    Method::Sssa,
    Method::SscEwzf,
    Method::Tsc,
    Method::McSsc,
    Method::Emsc,
    Method::Msc,
    Method::SscLifting,
];

fn clusters(count: usize) -> Options {
    Options { n_clusters: Some(count), ..Options::default() }
}

fn with_method(method: Method, count: usize) -> Options {
    Options { method: Some(method), ..clusters(count) }
}

/// Solves, and holds the solution to what every one must be.
fn solved(data: &Array2<f64>, options: &Options) -> Solution {
    let solution =
        super::solve(data.view(), options).unwrap_or_else(|error| panic!("{error} with {options:?} on {data:?}"));
    for ((point, feature), value) in data.indexed_iter() {
        let (filled, empty) =
            (solution.completed[[point, feature]], data.column(feature).iter().all(|value| value.is_nan()));
        assert!(
            if value.is_nan() { filled.is_finite() != empty } else { filled.to_bits() == value.to_bits() },
            "{filled} with {options:?}"
        );
        assert_eq!(solution.denoised[[point, feature]].is_finite(), !empty);
        if let Some(std) = solution.std.as_ref().map(|std| std[[point, feature]]).filter(|_| !empty) {
            assert!(
                if value.is_nan() { std >= 0.0 && std.is_finite() } else { std == 0.0 },
                "std {std} with {options:?} on {data:?}"
            );
        }
    }
    assert_eq!(solution.draws().count(), options.draws.unwrap_or(0));
    for draw in solution.draws() {
        let is_right = |((drawn, sent), filled): ((&f64, &f64), &f64)| {
            if sent.is_nan() { drawn.is_finite() == filled.is_finite() } else { drawn == sent }
        };
        assert!(draw.iter().zip(data).zip(&solution.completed).all(is_right), "{draw:?} with {options:?} on {data:?}");
    }
    assert_eq!(solution.confidence.is_some(), solution.std.is_some());
    for (&label, &confidence) in solution.labels.iter().zip(solution.confidence.iter().flatten()) {
        assert!(
            (0.0..=if label < 0 { 0.0 } else { 1.0 }).contains(&confidence),
            "{confidence} with {options:?} on {data:?}"
        );
    }
    let sizes = &solution.summary.cluster_sizes;
    assert_eq!(sizes.len(), options.n_clusters.unwrap_or(solution.summary.n_clusters), "{options:?} on {data:?}");
    assert!(sizes.is_sorted_by(|a, b| a >= b) && !sizes.contains(&0), "sizes {sizes:?} with {options:?} on {data:?}");
    assert!((0..).zip(sizes).all(|(label, &size)| solution.labels.iter().filter(|&&own| own == label).count() == size));
    solution
}

fn with(data: &Array2<f64>, annotations: &Annotations, options: &Options, model: Option<&Model>) -> Solution {
    run(data.as_standard_layout().into_owned(), annotations, options, model, &Indices, &Unwatched).unwrap()
}

/// New rows, filled by a solution's model once that has been saved.
fn by_the_model(solution: &Solution, rows: &Array2<f64>) -> Solution {
    let model = Model::from_bytes(&solution.model.as_ref().unwrap().to_bytes()).unwrap();
    with(rows, &Annotations::default(), &Options::default(), Some(&model))
}

fn mean_confidence(solution: &Solution) -> f64 {
    solution.confidence.iter().flatten().sum::<f64>() / solution.labels.len() as f64
}

fn warns(solution: &Solution, code: &str) -> bool {
    solution.warnings.iter().any(|warning| warning.code == code)
}

/// The root mean square error in the gaps, and the share of them within their 90% intervals.
fn gap_errors(solution: &Solution, data: &Array2<f64>, truth: &Array2<f64>) -> (f64, f64) {
    let gaps: Vec<_> = data.indexed_iter().filter(|each| each.1.is_nan()).map(|each| each.0).collect();
    let error = |&gap: &(usize, usize)| (solution.completed[gap] - truth[gap]).abs();
    let covered =
        gaps.iter().filter(|&gap| solution.std.as_ref().is_some_and(|std| error(gap) <= 1.645 * std[*gap])).count();
    (
        (gaps.iter().map(|gap| error(gap).powi(2)).sum::<f64>() / gaps.len() as f64).sqrt(),
        covered as f64 / gaps.len() as f64,
    )
}
