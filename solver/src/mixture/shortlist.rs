//! Scores each point under its likeliest components alone. Under all of many, that would take most of a fit's time.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Mixture, normalised};
use crate::error::Result;
use crate::masked::Masked;
use crate::progress::Progress;

/// The components that a point keeps, besides any in which it has this share.
const LENGTH: usize = 3;
const LEAST_SHARE: f64 = 1e-3;
/// Components move, so after this many uses every point tries them all again.
const USES: usize = 5;

#[derive(Default)]
pub struct Shortlist {
    /// For each component, the points that may move to it.
    candidates: Vec<Vec<usize>>,
    uses_left: usize,
}

impl Shortlist {
    /// As [`Mixture::shares`]. Every call must have the same points, and the same components as they are refitted.
    pub fn shares(&mut self, mixture: &Mixture, data: &Masked, progress: Progress) -> Result<(Array2<f64>, f64)> {
        let count = mixture.parts.len();
        if count <= LENGTH {
            return mixture.shares(data, progress);
        }
        if self.uses_left == 0 {
            let scores = mixture.scores(data, &Vec::from_iter(0..data.points()), progress)?;
            *self = Self::of(&scores);
            return Ok(normalised(scores));
        }
        self.uses_left -= 1;
        let columns = mixture.parts.par_iter().zip(&self.candidates);
        let columns =
            columns.map(|(part, points)| part.evidences(data, points, progress)).collect::<Result<Vec<_>>>()?;
        let mut scores = Array2::from_elem((data.points(), count), f64::NEG_INFINITY);
        for (part, (points, evidences)) in self.candidates.iter().zip(columns).enumerate() {
            for (&point, evidence) in points.iter().zip(evidences) {
                scores[[point, part]] = evidence + mixture.log_priors[part];
            }
        }
        Ok(normalised(scores))
    }

    fn of(scores: &Array2<f64>) -> Self {
        let (mut candidates, mut order) = (vec![Vec::new(); scores.ncols()], Vec::from_iter(0..scores.ncols()));
        for (point, scores) in scores.outer_iter().enumerate() {
            order.select_nth_unstable_by(LENGTH, |&a, &b| scores[b].total_cmp(&scores[a]).then(a.cmp(&b)));
            let floor = scores.fold(f64::MIN, |top, score| top.max(*score)) + LEAST_SHARE.ln();
            let listed = order.iter().enumerate().filter(|&(rank, &part)| rank < LENGTH || scores[part] > floor);
            listed.for_each(|(_, &part)| candidates[part].push(point));
        }
        Self { candidates, uses_left: USES }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mixture::{Fit, Plan};
    use crate::progress::{Run, Unwatched};
    use crate::testing::{gaussian, hide, subspaces};

    #[test]
    fn the_shortlist_gives_the_shares_of_the_whole_mixture_even_where_many_components_overlap() {
        for noise in [0.05, 3.0] {
            let (run, (truth, labels)) = (Run::new(&Unwatched), subspaces(&[(2, 40); 9], 12, 1));
            let (filled, progress) = (truth + gaussian(360, 12, 2) * noise, run.phase("test"));
            let data = Masked::new(hide(&filled, 0.3, 1).view());
            let mixture = Fit::new(&data, &filled, &labels, &Plan::default(), progress).unwrap().mixture;
            let mut shortlist = Shortlist::default();
            let [all, listed] = [(); 2].map(|()| shortlist.shares(&mixture, &data, progress).unwrap().0);
            assert!((all - listed).iter().all(|miss| miss.abs() < 0.01), "{noise}");
            assert!(noise > 1.0 || shortlist.candidates.concat().len() < 4 * 360);
        }
    }
}
