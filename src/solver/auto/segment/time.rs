//! Labels for rows that are steps in time.

use ndarray::Array2;

use super::regimes;
use crate::solver::auto::clusters::{Clusters, Placing};
use crate::solver::auto::sample::Sample;
use crate::solver::cluster;
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::numeric::dense::take_rows;
use crate::solver::progress::Progress;

/// With less weight than this on the completers that use time, the rows are as good as independent.
const ORDER_MATTERS: f64 = 0.1;
/// A smoothed label rests on the rows this near in time as much as on its own.
const REACH: usize = 5;
/// Rows whose shares are held at once.
const BATCH: usize = 4096;

/// A placing for every row of the sample's series, of which `filled` is the completion and `placings` what was
/// found without time. If the order matters the labels are stretches of time, and `clusters` becomes those.
pub fn label_in_time(
    clusters: &mut Clusters,
    sample: &Sample,
    (filled, placings): (&Array2<f64>, &[Option<Placing>]),
    time_weight: f64,
    wanted: Option<usize>,
    progress: Progress,
) -> Result<Vec<Placing>> {
    if time_weight < ORDER_MATTERS || wanted.is_some_and(|count| count > regimes::MOST_CLUSTERS) {
        return persistent(clusters, &sample.data, placings, progress);
    }
    let stretches = regimes::labels(filled, wanted, progress)?;
    let own: Vec<_> = sample.learners.iter().map(|&row| stretches[row]).collect();
    let (data, learners) = (sample.data.select(&sample.learners), take_rows(filled, &sample.learners));
    *clusters = Clusters::of_labels(&data, &learners, &own, cluster::count(&stretches), None, progress)?;
    with_confidence(clusters, &sample.data, &stretches, progress)
}

/// The labels, smoothed as far as they themselves tend to persist. A row without one takes the one before it.
fn persistent(
    clusters: &Clusters,
    data: &Masked,
    placings: &[Option<Placing>],
    progress: Progress,
) -> Result<Vec<Placing>> {
    let known: Vec<_> = placings.iter().flatten().map(|placing| placing.label).collect();
    let changes = known.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64 + 1.0;
    let odds_of_staying = (known.len() as f64 - changes).max(1.0) / changes * (clusters.count.max(2) - 1) as f64;
    if odds_of_staying.ln() > 1.0 {
        let scores = clusters.mixture.scores(data, &(0..data.points()).collect::<Vec<_>>(), progress)?;
        let parts = regimes::viterbi(scores, odds_of_staying.ln());
        let smoothed: Vec<_> = parts.into_iter().map(|part| clusters.labels[part]).collect();
        if !cluster::sizes(&smoothed, clusters.count).contains(&0) {
            return with_confidence(clusters, data, &smoothed, progress);
        }
    }
    let carry = |last: &mut usize, placing: &Option<Placing>| {
        let placing = placing.unwrap_or(Placing { label: *last, confidence: (clusters.count as f64).recip() });
        *last = placing.label;
        Some(placing)
    };
    Ok(placings.iter().scan(known.first().copied().unwrap_or(0), carry).collect())
}

/// A row's confidence is the mean of what the rows of its stretch that are near it say of their label.
fn with_confidence(clusters: &Clusters, data: &Masked, labels: &[usize], progress: Progress) -> Result<Vec<Placing>> {
    let mut own = Vec::with_capacity(labels.len());
    for rows in (0..labels.len()).collect::<Vec<_>>().chunks(BATCH) {
        let shares = clusters.mixture.place(&data.select(rows), progress)?;
        own.extend(shares.outer_iter().zip(rows).map(|(shares, &row)| clusters.confidence(shares, labels[row])));
    }
    let placing = |(row, &label): (usize, &usize)| {
        let near = row.saturating_sub(REACH)..(row + REACH + 1).min(labels.len());
        let said: Vec<_> = near.filter(|&other| labels[other] == label).map(|other| own[other]).collect();
        Placing { label, confidence: said.iter().sum::<f64>() / said.len() as f64 }
    };
    Ok(labels.iter().enumerate().map(placing).collect())
}
