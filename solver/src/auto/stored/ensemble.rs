//! An ensemble to its frozen types and back. Thawing checks every size.

use std::any::Any;
use std::sync::Arc;

use ndarray::{Array2, aview1};

use super::mixture::{freeze_mixture, thaw_mixture};
use super::{columns, thaw_optional, v2, v5, v6};
use crate::auto::combine::{Branch, Calibration, Combiner, Ensemble, ErrorScale, Stack};
use crate::auto::complete::factors::Factors;
use crate::auto::complete::means::Means;
use crate::auto::complete::neighbours::Neighbours;
use crate::auto::complete::normals::{Normals, Piece};
use crate::auto::complete::self_expression::SelfExpression;
use crate::auto::complete::time::across::{Across, Course, Step};
use crate::auto::complete::trees::Trees;
use crate::auto::complete::{Completer, Source};
use crate::auto::transform::{RowScale, Transform, Warps};

/// Far more than any trial keeps. It bounds what a damaged file can make a combiner allocate.
const MOST_MEMBERS: usize = 64;

/// What the sizes of an ensemble's parts must agree with.
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    pub columns: usize,
    /// Of each category.
    pub levels: &'a [usize],
}

impl From<&Ensemble> for v5::Ensemble {
    fn from(Ensemble { branches, combiner, calibration, .. }: &Ensemble) -> Self {
        let branch = |Branch { transform, stack }: &Branch| v5::Branch {
            transform: transform.as_deref().map(freeze_transform),
            members: stack.members.iter().map(|member| freeze_completer(&**member)).collect(),
            guess_weights: stack.guess_weights.clone(),
            weights: freeze_combiner(&stack.combiner),
            exemplars: stack.exemplars.iter().copied().collect(),
        };
        Self {
            branches: branches.iter().map(branch).collect(),
            weights: freeze_combiner(combiner),
            std_factors: calibration.std_factors.clone(),
            // Format 6 has one for each column instead.
            calibrated_up_to: 0.0,
            error_scale: calibration.errors.clone().map(|scale| (scale.factors, scale.saving)),
        }
    }
}

pub fn thaw_ensemble(
    frozen: v5::Ensemble,
    calibrated_up_to: Vec<f64>,
    dispersion: Option<[Vec<f64>; 2]>,
    shape: Shape,
) -> Option<Ensemble> {
    let v5::Ensemble { branches, weights, std_factors, error_scale, .. } = frozen;
    let errors = error_scale.map(|(factors, saving)| ErrorScale { factors, saving });
    let [factors, up_to] = dispersion.unwrap_or_else(|| [std_factors.clone(), calibrated_up_to.clone()]);
    let is_sound = [&std_factors, &calibrated_up_to, &factors, &up_to].map(Vec::len) == [shape.columns; 4]
        && errors.iter().all(|scale| scale.factors.len() == shape.columns);
    let combiner = thaw_combiner(&weights, branches.len(), shape).filter(|_| is_sound)?;
    let branches = branches.into_iter().map(|branch| thaw_branch(branch, shape)).collect::<Option<_>>()?;
    let dispersion = Calibration { std_factors: factors, calibrated_up_to: up_to, errors: None };
    Some(Ensemble {
        branches,
        combiner,
        calibration: Calibration { std_factors, calibrated_up_to, errors },
        dispersion,
    })
}

fn thaw_branch(frozen: v5::Branch, shape: Shape) -> Option<Branch> {
    let v5::Branch { transform, members, guess_weights, weights, exemplars } = frozen;
    let combiner = thaw_combiner(&weights, members.len(), shape)?;
    let members: Vec<_> = members.into_iter().map(|member| thaw_completer(member, shape)).collect::<Option<_>>()?;
    let rows = exemplars.len().checked_div(shape.columns)?;
    let exemplars = Arc::new(Array2::from_shape_vec((rows, shape.columns), exemplars).ok()?);
    let (makers, followers) = members.split_at_checked(guess_weights.len())?;
    let is_sound = guess_weights.iter().any(|&weight| weight > 0.0)
        && makers.iter().all(|maker| maker.source() == Source::Distribution)
        && followers.iter().all(|follower| follower.source() != Source::Exemplars || rows > 0);
    let transform = thaw_optional(transform, |transform| thaw_transform(transform, shape))?;
    is_sound.then_some(Branch { transform, stack: Stack { members, guess_weights, combiner, exemplars } })
}

fn freeze_combiner(Combiner { weights, variance_factors, mean_shares, .. }: &Combiner) -> Vec<v5::Weight> {
    let weight = |(member, &mean_share): (usize, &f64)| v5::Weight {
        mean_share,
        by_column: weights.column(member).to_vec(),
        variance_factors: variance_factors.iter().flat_map(|all| all.column(member)).copied().collect(),
    };
    mean_shares.iter().enumerate().map(weight).collect()
}

fn thaw_combiner(frozen: &[v5::Weight], members: usize, Shape { columns, .. }: Shape) -> Option<Combiner> {
    if frozen.len() != members || !(1..=MOST_MEMBERS).contains(&members) {
        return None;
    }
    let mut weights = Array2::zeros((columns, members));
    let mut variance_factors = (!frozen[0].variance_factors.is_empty()).then(|| weights.clone());
    let whole = |values: &'_ [f64]| (values.len() == columns).then(|| aview1(values).to_owned());
    for (member, weight) in frozen.iter().enumerate() {
        match weight.by_column.is_empty() {
            true => weights.column_mut(member).fill(weight.mean_share),
            false => weights.column_mut(member).assign(&whole(&weight.by_column)?),
        }
        if let Some(factors) = &mut variance_factors {
            factors.column_mut(member).assign(&whole(&weight.variance_factors)?);
        }
    }
    let mean_shares = frozen.iter().map(|weight| weight.mean_share).collect();
    Some(Combiner { weights, variance_factors, variance_floors: None, mean_shares })
}

fn freeze_transform(transform: &dyn Transform) -> v5::Transform {
    let any: &dyn Any = transform;
    if let Some(RowScale { columns, smallest, typical }) = any.downcast_ref().cloned() {
        v5::Transform::RowScale(v6::RowScale { columns, smallest, typical })
    } else {
        let Warps(warps) = any.downcast_ref().expect("every transform has a frozen form");
        v5::Transform::Warps(warps.iter().map(Into::into).collect())
    }
}

fn thaw_transform(transform: v5::Transform, shape: Shape) -> Option<Arc<dyn Transform>> {
    match transform {
        v5::Transform::Warps(warps) => {
            (warps.len() == shape.columns).then(|| Arc::new(Warps(warps.into_iter().map(Into::into).collect())) as _)
        }
        v5::Transform::RowScale(v6::RowScale { columns, smallest, typical }) => {
            (columns.len() == shape.columns).then(|| Arc::new(RowScale { columns, smallest, typical }) as _)
        }
    }
}

fn freeze_completer(completer: &dyn Completer) -> v2::Completer {
    let any: &dyn Any = completer;
    if let Some(Factors { mixture, .. }) = any.downcast_ref() {
        v2::Completer::Factors { name: completer.name().to_owned(), mixture: freeze_mixture(mixture) }
    } else if let Some(Normals { pieces, .. }) = any.downcast_ref() {
        v2::Completer::Normals(pieces.iter().map(|piece| (piece.log_weight, piece.form.clone())).collect())
    } else if let Some(&Neighbours { ridge, focus }) = any.downcast_ref() {
        v2::Completer::Neighbours { ridge, focus }
    } else if let Some(&SelfExpression { alpha }) = any.downcast_ref() {
        v2::Completer::SelfExpression { alpha }
    } else if let Some(Means(means)) = any.downcast_ref() {
        v2::Completer::Means(means.to_vec())
    } else if let Some(Across { steps, axes, times, path, courses }) = any.downcast_ref().cloned() {
        let course =
            |Course { dynamics, follows_the_path, share, variance }| (dynamics, follows_the_path, share, variance);
        let steps = steps.into_iter().map(|Step { column, offset, scale }| (column, offset, scale)).collect();
        v2::Completer::Across(v6::Across {
            steps,
            axes,
            times,
            path,
            courses: courses.into_iter().map(course).collect(),
        })
    } else {
        let trees: &Trees = any.downcast_ref().expect("a model holds no completer that lacks a frozen form");
        v2::Completer::Trees(trees.into())
    }
}

fn thaw_completer(completer: v2::Completer, Shape { columns, levels }: Shape) -> Option<Arc<dyn Completer>> {
    Some(match completer {
        v2::Completer::Factors { name, mixture } => {
            Arc::new(Factors::new(&name, Arc::new(thaw_mixture(mixture, columns)?)))
        }
        v2::Completer::Normals(pieces) => {
            let pieces = pieces.into_iter().map(|(log_weight, form)| Piece { form, log_weight });
            Arc::new(Normals::saved(pieces.collect(), columns)?)
        }
        v2::Completer::Neighbours { ridge, focus } => Arc::new(Neighbours { ridge, focus }),
        v2::Completer::SelfExpression { alpha } => Arc::new(SelfExpression { alpha }),
        v2::Completer::Trees(trees) => Arc::new(columns::thaw_trees(trees, columns, levels)?),
        v2::Completer::Means(means) => (means.len() == columns).then(|| Arc::new(Means(means.into())))?,
        v2::Completer::Across(v6::Across { steps, axes, times, path, courses }) => {
            let has_runs = !steps.is_empty() && steps.len().is_multiple_of(axes);
            let is_sound = has_runs
                && steps.iter().all(|step| step.0 < columns)
                && [times.len(), path.len()] == [steps.len(); 2]
                && (1..=MOST_MEMBERS).contains(&courses.len());
            let steps = steps.into_iter().map(|(column, offset, scale)| Step { column, offset, scale }).collect();
            let course =
                |(dynamics, follows_the_path, share, variance)| Course { dynamics, follows_the_path, share, variance };
            let courses = courses.into_iter().map(course).collect();
            is_sound.then(|| Arc::new(Across { steps, axes, times, path, courses }))?
        }
    })
}
