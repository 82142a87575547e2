//! Labels for rows that are steps in time.

use ndarray::Array2;

use super::regimes;
use crate::solver::auto::clusters::Clusters;
use crate::solver::auto::sample::Sample;
use crate::solver::cluster;
use crate::solver::error::Result;
use crate::solver::masked::Masked;
use crate::solver::numeric::dense::take_rows;
use crate::solver::progress::Progress;

/// With less weight than this on the completers that use time, the rows are as good as independent.
const ORDER_MATTERS: f64 = 0.1;

/// A label for every row of the sample's series, of which `filled` is the completion and `labels` the labels
/// found without time. If the order matters they are stretches of time, and `clusters` becomes those.
pub fn label_in_time(
    clusters: &mut Clusters,
    sample: &Sample,
    (filled, labels): (&Array2<f64>, &[Option<usize>]),
    time_weight: f64,
    wanted: Option<usize>,
    progress: Progress,
) -> Result<Vec<usize>> {
    if time_weight < ORDER_MATTERS || wanted.is_some_and(|count| count > regimes::MOST_CLUSTERS) {
        return persistent(clusters, &sample.data, labels, progress);
    }
    let stretches = regimes::labels(filled, wanted, progress)?;
    let own: Vec<_> = sample.learners.iter().map(|&row| stretches[row]).collect();
    let (data, filled) = (sample.data.select(&sample.learners), take_rows(filled, &sample.learners));
    *clusters = Clusters::of_labels(&data, &filled, &own, cluster::count(&stretches), None, progress)?;
    Ok(stretches)
}

/// The labels, smoothed as far as they themselves tend to persist. A row without one takes the one before it.
fn persistent(clusters: &Clusters, data: &Masked, labels: &[Option<usize>], progress: Progress) -> Result<Vec<usize>> {
    let known: Vec<_> = labels.iter().flatten().copied().collect();
    let changes = known.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64 + 1.0;
    let odds_of_staying = (known.len() as f64 - changes).max(1.0) / changes * (clusters.count.max(2) - 1) as f64;
    if odds_of_staying.ln() > 1.0 {
        let scores = clusters.mixture.scores(data, &(0..data.points()).collect::<Vec<_>>(), progress)?;
        let parts = regimes::viterbi(scores, odds_of_staying.ln());
        let smoothed: Vec<_> = parts.into_iter().map(|part| clusters.labels[part]).collect();
        if !cluster::sizes(&smoothed, clusters.count).contains(&0) {
            return Ok(smoothed);
        }
    }
    let carry = |last: &mut usize, label: &Option<usize>| {
        *last = label.unwrap_or(*last);
        Some(*last)
    };
    Ok(labels.iter().scan(known.first().copied().unwrap_or(0), carry).collect())
}
