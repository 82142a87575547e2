//! The paper's method and its six baselines.

mod baselines;
mod labels;
mod lifting;
mod msc;
mod self_expression;
mod weights;

use ndarray::Array2;

use super::answer::{Answer, Estimate};
use super::cluster;
use super::error::Result;
use super::progress::Progress;
use super::standardizer::Standardizer;
use super::survey::Survey;
use super::{Coefficients, Method, Settings, Solution, Summary, Warning};
use crate::codes::WarningCode;

/// What one of these methods found, on the points and features that have values.
#[derive(Default)]
struct Finding {
    estimate: Estimate,
    summary: Summary,
    coefficients: Option<Coefficients>,
    warnings: Vec<Warning>,
}

pub(super) fn solve(data: Array2<f64>, survey: &Survey, settings: &Settings, progress: Progress) -> Result<Solution> {
    let standardizer = Standardizer::plain(survey);
    let (masked, unit) = (standardizer.extract(&data, &survey.points), standardizer.columns[0].scale);
    let Finding { mut estimate, mut summary, coefficients, warnings } = match settings.method {
        Method::SscEwzf => self_expression::ssc_ewzf(&masked, unit, settings, progress),
        Method::McSsc => self_expression::mc_ssc(&masked, unit, settings, progress),
        Method::Tsc => baselines::tsc(&masked, settings, progress),
        Method::Emsc => baselines::emsc(&masked, settings, progress),
        Method::Msc => msc::msc(&masked, unit, settings, progress),
        Method::SscLifting => lifting::ssc_lifting(&masked, settings, progress),
        Method::Sssa | Method::Auto => self_expression::sssa(&masked, unit, settings, progress),
    }?;
    let labels: Vec<_> = estimate.labels.iter().flatten().copied().collect();
    summary.n_clusters = cluster::count(&labels);
    let numbers = cluster::ranks_by_size(&labels, summary.n_clusters);
    estimate.labels.iter_mut().flatten().for_each(|label| *label = numbers[*label]);
    if let Some(ranks) = &mut summary.ranks {
        numbers.iter().zip(ranks.clone()).for_each(|(&number, rank)| ranks[number] = rank);
        ranks.truncate(numbers.len());
    }
    let total = data.nrows();
    let mut answer = Answer::new(total, &standardizer, false, settings.outliers, progress)?;
    answer.record(&standardizer, &survey.points, &estimate)?;
    let coefficients = coefficients.map(|coefficients| coefficients.spread(&survey.points, total));
    Ok(Solution { warnings, coefficients, ..answer.finish(data, summary) })
}

/// The labels of points that express each other.
fn expression_labels(
    coefficients: &Coefficients,
    settings: &Settings,
    warnings: &mut Vec<Warning>,
    progress: Progress,
) -> Result<Vec<Option<usize>>> {
    let labels = labels::of_coefficients(coefficients, settings, progress)?;
    Ok(unplace_isolated(&labels, coefficients, warnings))
}

/// Takes the labels from the points that have no edge, unless a cluster would be left empty.
fn unplace_isolated(labels: &[usize], coefficients: &Coefficients, warnings: &mut Vec<Warning>) -> Vec<Option<usize>> {
    let mut joined: Vec<_> = coefficients.indptr.windows(2).map(|bounds| bounds[1] > bounds[0]).collect();
    coefficients.indices.iter().for_each(|&point| joined[point as usize] = true);
    let mut anchored = vec![false; cluster::count(labels)];
    labels.iter().zip(&joined).for_each(|(&label, &joined)| anchored[label] |= joined && labels.len() > 1);
    let placed =
        |(&label, &joined): (&usize, &bool)| (joined || !anchored[label] || anchored.len() == 1).then_some(label);
    let isolated = joined.iter().filter(|joined| !**joined).count();
    if isolated > 0 && anchored.len() > 1 {
        let detail = format!(
            "{isolated} of the points neither use nor serve another point, so their labels are -1 or arbitrary. With a method that takes `alpha`, a larger one joins more points."
        );
        warnings.push(Warning::new(WarningCode::IsolatedPoints, detail).offering("alpha", None));
    }
    labels.iter().zip(&joined).map(placed).collect()
}
