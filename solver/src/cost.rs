//! What a run will cost, known before it starts.

use super::settings::MOST_DRAWS;
use super::{Error, Method, Options, Settings, Warning};
use crate::codes::WarningCode;

/// Points² × features at which one SSSA iteration takes some tens of seconds on a core.
const PRACTICAL_WORK: f64 = 2.5e10;

/// `msc` and `ssc_lifting` decompose many matrices of the features' size in every iteration.
const MOST_FEATURES: usize = 256;
const MSC_POINTS: usize = 10_000;
const MSC_CLUSTERS: usize = 48;
/// Points² × features, which `ssc_lifting` has as unknowns. Its coefficients alone cost as much as 16 features.
const MOST_LIFTED: usize = 100_000_000;

/// The numbers that a row of a series takes while one column is worked on, however few it has.
const SERIES_ROW: f64 = 56.0;

/// A larger table is taken for a series only if its job says so, since that takes several more copies of it.
const MOST_ASSUMED_CELLS: usize = 1 << 23;

/// What a censored cell takes, and a cell of a category.
const CENSORED_BYTES: f64 = 400.0;
const CATEGORY_BYTES: f64 = 24.0;
/// What a level's leaves take, in the model and its stored forms, and what categories' trees take for a column of numbers.
const LEVEL_BYTES: f64 = 1e5;
const FOREST_BYTES: f64 = 1e5;

/// What censored cells and categories add to [`estimated_bytes`]. `levels` has a count for each category.
pub fn annotated_bytes(points: usize, features: usize, censored: usize, levels: &[usize]) -> u64 {
    let of_category = |&levels: &usize| points as f64 * CATEGORY_BYTES + (levels.min(256) + 4) as f64 * LEVEL_BYTES;
    let of_categories: f64 = levels.iter().map(of_category).sum();
    let of_forests = if levels.is_empty() { 0.0 } else { features as f64 * FOREST_BYTES };
    (censored as f64 * CENSORED_BYTES + of_categories + of_forests) as u64
}

/// What `draws` adds to that. `words` counts the cells of the categories.
pub fn draws_bytes(points: usize, features: usize, gaps: usize, words: usize, draws: usize) -> u64 {
    /// The forecast, the table being drawn with its errors, and the places of the gaps.
    const OF_A_CELL: f64 = 48.0;
    /// The principal components twice, and what is kept of a gap once and in each draw.
    const OF_A_ROW: f64 = 640.0;
    const OF_A_GAP: [f64; 2] = [40.0, 16.0];
    const OF_A_WORD: f64 = 10.0;
    let (draws, gaps) = (draws.min(MOST_DRAWS) as f64, gaps as f64);
    let once = points as f64 * (features as f64 * OF_A_CELL + OF_A_ROW) + gaps * OF_A_GAP[0];
    (once * draws.min(1.0) + draws * (gaps * OF_A_GAP[1] + words as f64 * OF_A_WORD)) as u64
}

/// An upper estimate of the sparse solver's peak memory: for so many cells or lines, and known ones among them.
pub fn sparse_bytes(cells: usize, entries: usize, [rows, columns]: [usize; 2], options: &Options) -> u64 {
    /// The value, its moments, its estimate and its `std`; an entry's place on both sides; and a line's pattern.
    const OF_A_CELL: usize = 33;
    const OF_AN_ENTRY: usize = 24;
    const OF_A_LINE: usize = 900;
    /// For each of a line's factors, in the chain and in a model's samples, and for a row's share in each cluster.
    const OF_A_FACTOR: usize = 64;
    const OF_A_SHARE: usize = 16;
    /// The search for clusters, and the samples of a small model.
    const FIXED: usize = 1 << 27;
    let (lines, clusters) = (rows + columns, options.n_clusters.unwrap_or(48).min(rows));
    let of_lines =
        lines * (OF_A_LINE + OF_A_FACTOR * super::sparse::widest(entries, lines)) + rows * clusters * OF_A_SHARE;
    (cells * OF_A_CELL + entries * OF_AN_ENTRY + of_lines + FIXED.min(1024 * entries)) as u64
}

/// Whether a job's rows may be used as a series although it has not asked for that.
pub fn may_assume_order(points: usize, features: usize, options: &Options) -> bool {
    options.leaves_order_open() && points.saturating_mul(features) <= MOST_ASSUMED_CELLS
}

/// An upper estimate of a run's peak memory, the matrix included.
pub fn estimated_bytes(points: usize, features: usize, options: &Options) -> u64 {
    let (rows, width) = (points as f64, features as f64);
    let clusters = options.n_clusters.unwrap_or(48).min(points) as f64;
    // Packed second moments of the loadings, for each feature.
    let moments = |components: f64, rank: f64| components * width * (rank.min(width).min(rows) + 2.0).powi(2) / 2.0;
    let method = options.method.unwrap_or_default();
    let of_paper =
        rows * (11.0 * width + 8.0 * width.min(rows) + 12.0 * clusters + 400.0) + moments(3.0 * clusters, 14.0);
    let values = match method {
        Method::Auto => {
            let sample = super::auto::sample_size(points, features, options.n_clusters) as f64;
            let is_series = options.is_ordered() || may_assume_order(points, features, options);
            let whole = if is_series { 12.0 } else { 3.2 };
            // The table without its outliers is a copy.
            let whole = whole + f64::from(options.outliers == Some(true));
            // A component has no more factors than points, so a few rows make few components of any size.
            let (of_clusters, of_completers) = (clusters.min(rows / 16.0 + 2.0), (2.0 * rows / 3.0).min(160.0));
            let least = if is_series { SERIES_ROW } else { 0.0 };
            rows * (whole * width + 12.0).max(least)
                + sample * (40.0 * width + 16.0 * clusters + 1000.0)
                + moments(4.0 * of_clusters + of_completers, 16.0)
        }
        // A matrix beyond a method's limits is refused for that, which more memory would not mend.
        _ if excess(method, points, features, options.n_clusters).is_some() => rows * width,
        Method::Msc => of_paper + clusters * width * (2.0 * rows + 8.0 * width),
        Method::SscLifting => of_paper + rows * (rows * (3.0 * width + 24.0) + width * width),
        _ => of_paper,
    };
    (8.0 * values) as u64 + (1 << 20)
}

/// How a matrix is too large for a method, if it is.
fn excess(method: Method, points: usize, features: usize, clusters: Option<usize>) -> Option<String> {
    let most_points = match method {
        Method::Msc => MSC_POINTS,
        Method::SscLifting => (MOST_LIFTED / features.max(16)).isqrt(),
        _ => return None,
    };
    if features > MOST_FEATURES {
        return Some(format!("{MOST_FEATURES} features, and the matrix has {features}"));
    }
    if let Some(count) = clusters.filter(|&count| method == Method::Msc && count > MSC_CLUSTERS) {
        return Some(format!("{MSC_CLUSTERS} clusters, and `n_clusters` is {count}"));
    }
    (points > most_points).then(|| format!("{most_points} points of {features} features, and the matrix has {points}"))
}

/// Refuses what the two costliest methods could not finish in some minutes.
pub(super) fn check_size(points: usize, features: usize, settings: &Settings) -> Result<(), Error> {
    let Some(excess) = excess(settings.method, points, features, settings.n_clusters) else { return Ok(()) };
    let method = settings.method.name();
    let problem = format!("is {method}, which takes at most {excess}. Methods auto and sssa have no such limit");
    Err(Error::InvalidOption { name: "method", problem })
}

/// Says so when a method whose time is quadratic meets more points than suit it.
pub(super) fn warning(points: usize, features: usize, settings: &Settings) -> Option<Warning> {
    let quadratic = !matches!(settings.method, Method::Auto | Method::Emsc);
    let practical = (PRACTICAL_WORK / features.max(64) as f64).sqrt() as usize;
    (quadratic && points > practical).then(|| {
        let method = settings.method.name();
        let detail = format!(
            "The time of method {method} grows with the square of the number of points, and {points} are more than the \
             {practical} or so that it suits at this width. Method auto grows linearly."
        );
        Warning::new(WarningCode::SlowMethod, detail).offering("method", Some("auto"))
    })
}
