//! Judges each entry by its leave-one-out residual, under the component that then explains its row best.

use rayon::prelude::*;

use crate::cluster;
use crate::error::Result;
use crate::masked::Masked;
use crate::mixture::{Component, Mixture, likeliest};
use crate::numeric::argmax;
use crate::progress::Progress;

pub type Entries = Vec<(usize, usize)>;

/// A wrong entry is taken to lie anywhere in a range of this many spreads.
const RANGE: f64 = 16.0;
/// Entries with this share of a row's worst residual are dropped with it. The others may only be its victims.
const NEARLY_THE_WORST: f64 = 0.8;
/// In an ordinary row, the doubt about the loadings never widens a deviation so many times.
const INFLATED: f64 = 1.5;
/// Dropping entries gains at most so many times the log-evidence that their residuals show one by one, and so much more:
/// wrong entries can hide each other.
const HIDDEN_GAIN: (f64, f64) = (1.25, 20.0);

pub struct Judgement {
    /// Each point's best component, the entries that it rejects, and the log-evidence of it all.
    pub labels: Vec<usize>,
    pub wrong: Entries,
    pub evidence: f64,
}

/// Each point is first sifted by its likeliest component. The others give it up once they cannot do better.
pub fn judge(mixture: &Mixture, data: &Masked, cut: f64, progress: Progress) -> Result<Judgement> {
    let (mut labels, mut evidences) = (likeliest(&mixture.place(data, progress)?), vec![f64::MIN; data.points()]);
    let (firsts, mut wrong) = (labels.clone(), Vec::new());
    for is_first in [true, false] {
        let of_part = |(label, part): (usize, &Component)| {
            let points = match is_first {
                true => cluster::members(&firsts, label),
                false => (0..data.points()).filter(|&point| firsts[point] != label).collect(),
            };
            sift(part, data, points, &evidences, cut, progress)
        };
        let verdicts = mixture.parts.par_iter().enumerate().map(of_part).collect::<Result<Vec<_>>>()?;
        for (label, (found, dropped)) in verdicts.into_iter().enumerate() {
            for (point, evidence) in found.into_iter().enumerate() {
                if evidence > evidences[point] {
                    (labels[point], evidences[point]) = (label, evidence);
                }
            }
            wrong.extend(dropped.into_iter().map(|entry| (label, entry)));
        }
    }
    // No point is less likely than one that is wrong altogether.
    let of_points: f64 = (0..data.points()).map(|point| evidences[point].max(as_wrong(data.seen(point).len()))).sum();
    let evidence = of_points - mixture.parts.iter().map(|part| part.divergence).sum::<f64>();
    let wrong = wrong.into_iter().filter(|(label, entry)| labels[entry.0] == *label).map(|(_, entry)| entry).collect();
    Ok(Judgement { labels, wrong, evidence })
}

/// The log-evidence of this many wrong entries.
fn as_wrong(entries: usize) -> f64 {
    -(entries as f64) * (RANGE / std::f64::consts::TAU.sqrt()).ln()
}

/// An entry's leave-one-out residual, in its deviations, and in those that it would have if the loadings were known.
struct Residual {
    feature: usize,
    scaled: f64,
    by_noise: f64,
}

/// The entries of a row that are dropped next, the worst first.
fn worst(residuals: &mut [Residual], cut: f64) -> &[Residual] {
    let top = residuals.iter().fold(0.0, |top: f64, residual| top.max(residual.scaled));
    if top <= cut {
        return &[];
    }
    residuals.sort_by(|a, b| b.scaled.total_cmp(&a.scaled));
    // A wild value, such as one with a digit too many, inflates the row's factors and with them all its deviations.
    // Only the noise then tells which value it is.
    let wildest = argmax(residuals.iter().map(|residual| residual.by_noise));
    if residuals[wildest].by_noise > INFLATED * residuals[wildest].scaled {
        return &residuals[wildest..=wildest];
    }
    &residuals[..residuals.partition_point(|residual| residual.scaled > cut.max(NEARLY_THE_WORST * top))]
}

/// Drops each open point's worst entries until all its leave-one-out residuals are within `cut` deviations, or half
/// are gone, or its evidence cannot reach what is `to_beat`. Returns every point's log-evidence, and the dropped entries.
fn sift(
    part: &Component,
    data: &Masked,
    mut open: Vec<usize>,
    to_beat: &[f64],
    cut: f64,
    progress: Progress,
) -> Result<(Vec<f64>, Entries)> {
    let (reader, squares) = (part.reader(), part.squared_loadings());
    let (mut trusted, mut dropped) = (data.clone(), Entries::new());
    let (mut evidences, mut estimate, mut residuals) =
        (vec![f64::NEG_INFINITY; data.points()], vec![0.0; data.features()], Vec::new());
    let at_no_residual: Vec<_> = part.noise.iter().map(|noise| as_wrong(1) + 0.5 * noise.ln()).collect();
    while !open.is_empty() {
        let earlier = dropped.len();
        reader.posteriors(&trusted, &open, |point, posterior| {
            let (seen, all) = (trusted.seen(point), data.seen(point).len());
            evidences[point] = posterior.evidence + as_wrong(all - seen.len());
            posterior.estimate(&mut estimate);
            residuals.clear();
            residuals.extend(seen.iter().map(|&feature| {
                let (feature, value) = (feature as usize, data.row(point)[feature as usize]);
                let (mean, [of_noise, of_loadings]) =
                    posterior.leave_one_out(feature, estimate[feature], value, &squares);
                let [scaled, by_noise] =
                    [of_noise + of_loadings, of_noise].map(|variance| (value - mean).abs() / variance.sqrt());
                Residual { feature, scaled, by_noise }
            }));
            let gain = |at: &Residual| (0.5 * at.by_noise.powi(2) + at_no_residual[at.feature]).max(0.0);
            if evidences[point] + HIDDEN_GAIN.0 * residuals.iter().map(gain).sum::<f64>() + HIDDEN_GAIN.1
                < to_beat[point]
            {
                return;
            }
            let worst = worst(&mut residuals, cut).iter().take(seen.len() - all.div_ceil(2));
            dropped.extend(worst.map(|residual| (point, residual.feature)));
        });
        dropped[earlier..].iter().for_each(|&(point, feature)| trusted.hide(point, feature));
        open = dropped[earlier..].iter().map(|entry| entry.0).collect();
        open.dedup();
        progress.check()?;
    }
    Ok((evidences, dropped))
}
