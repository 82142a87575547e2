//! Completes rows by a mixture of normal distributions with full covariances, fitted by EM. Its pieces
//! follow curved and skewed data, and need no rank.
//!
//! A piece is held as the quadratic form `(x − μ)ᵀ Σ⁻¹ (x − μ)` of the row with a 1 appended. The gaps'
//! posterior is where that form is least, so a row costs its width squared and its gaps cubed. Eight
//! pieces are solved at once, as they share the row's pattern of gaps.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, aview1};
use rayon::prelude::*;

use super::joint::LEAST_SHARE;
use super::{
    Completer, Family, Joint, Prediction, Query, Source, Training, candidate, has_room, seeds, without_small_pieces,
};
use crate::cluster::kmeans;
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::dense::{row, take_rows, values_mut};
use crate::numeric::kernels::dot;
use crate::numeric::packed::{Batch, LANES, places, triangle, unpack};
use crate::progress::{Progress, Step};

/// EM steps from k-means, and to take in the hidden entries. More would only fit the noise.
const STEPS: usize = 8;
const STEPS_TO_LEARN: usize = 2;
/// Of many rows, these find the pieces' places, and only the last steps take all.
const ROWS_TO_PLACE: usize = 2400;
const STEPS_ON_ALL: usize = 3;
/// The pieces move most in their first steps, after which every row gives each piece another chance.
const RESTLESS_STEPS: usize = 3;
/// The multiplications for a typical row, beyond which factors are the cheaper way.
const MOST_WORK: f64 = 15_000.0;
/// No release has fitted nearly so many features.
const WIDEST: usize = 1000;
/// A piece whose log-probability for a row is this far below the best piece's has no share in it.
const NEGLIGIBLE: f64 = 5.0;
/// Nor, this far below, will it have one in the next steps.
const HOPELESS: f64 = 8.0;
/// The least variance of a feature, as a share of that in the whole matrix. The rows at hand may lack its rare values,
/// and a regression on what variance is left would turn one of those into wild fills.
const LEAST_VARIANCE: f64 = 1e-3;
/// A value so many deviations out is a stray, unless its feature has more than a few such.
const STRAY: f64 = 6.0;
const MOST_STRAYS: usize = 3;
const ALL_GROUPS: u64 = u64::MAX;
/// Rows that share one matrix product.
const BLOCK: usize = 32;
/// The rows of one task that predicts. An E-step has up to `MOST_TASKS`, each of `FEWEST_IN_A_TASK` rows or more.
const TASK: usize = 8 * BLOCK;
const MOST_TASKS: usize = 8;
const FEWEST_IN_A_TASK: usize = 512;
/// A prior's strength and ridge. Mixtures under a firm one and a loose one err differently, so that both gain.
const FIRM: [f64; 2] = [1.0, 0.02];
const LOOSE: [f64; 2] = [0.3, 0.005];
/// Ever more pieces. Each mixture starts from other rows, so their mean is far steadier than any one.
const PIECES: [(usize, [f64; 2]); 5] = [(6, FIRM), (8, LOOSE), (16, FIRM), (16, LOOSE), (40, LOOSE)];
/// These keep a constant column and an empty piece from dividing by 0.
const TINY_VARIANCE: f64 = 1e-8;
const TINY_COUNT: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Normals {
    pub pieces: Vec<Piece>,
    prior: Prior,
    /// What [`Self::side_by_side`] gives. A saved model keeps it, since it may be asked for one row at a time.
    arranged: Option<Array2<f64>>,
}

#[derive(Clone, Debug)]
pub struct Piece {
    /// Packed.
    pub form: Vec<f64>,
    /// The logarithm of the piece's share of the rows, less half that of its covariance's determinant.
    pub log_weight: f64,
}

/// What each covariance is drawn towards: the pieces' pooled covariance, with its diagonal raised.
#[derive(Clone, Debug, Default)]
struct Prior {
    /// In rows for each feature.
    strength: f64,
    /// As a share of the diagonal.
    ridge: f64,
    /// Added to the diagonal too.
    floors: Vec<f64>,
}

impl Prior {
    fn new([strength, ridge]: [f64; 2], variances: &[f64]) -> Self {
        Self {
            strength,
            ridge,
            floors: variances.iter().map(|variance| LEAST_VARIANCE * variance + TINY_VARIANCE).collect(),
        }
    }
}

/// One row under one piece.
struct Posterior<'a> {
    point: usize,
    piece: usize,
    share: f64,
    /// The row with its gaps' means, and a 1.
    filled: &'a [f64],
    /// The negative of the gaps' covariance, packed, is in this batch's lane.
    batch: &'a Batch,
}

impl Posterior<'_> {
    /// Of the row's `index`th gap with each gap up to it.
    fn covariances(&self, index: usize) -> impl DoubleEndedIterator<Item = f64> {
        self.batch.row(self.piece % LANES, index).map(|entry| -entry)
    }
}

pub fn is_affordable(data: &Masked) -> bool {
    let cubes: f64 = (0..data.points()).map(|point| (data.gaps(point).len() as f64).powi(3)).sum();
    (data.features() as f64).powi(2) + 0.5 * cubes / data.points() as f64 <= MOST_WORK
}

pub fn one(variances: &[f64]) -> Family {
    family(&[(1, FIRM)], variances, usize::MAX, 0)
}

pub fn pieces(rows: usize, variances: &[f64], seed: u64) -> Family {
    family(&PIECES, variances, rows, seed.wrapping_add(1))
}

fn family(recipes: &[(usize, [f64; 2])], variances: &[f64], rows: usize, seed: u64) -> Family {
    let fit = |(seed, &(pieces, prior)): (u64, &(usize, [f64; 2]))| {
        let prior = Prior::new(prior, variances);
        candidate(move |training, progress| Normals::fit(pieces, prior.clone(), seed, training, progress))
    };
    let recipes = recipes.iter().filter(|(pieces, _)| has_room(*pieces, rows));
    let candidates = seeds(seed).zip(recipes).map(fit).collect();
    Family::new(Source::Distribution, candidates, 2)
}

impl Normals {
    /// None if no fit could have given these pieces.
    pub fn saved(pieces: Vec<Piece>, features: usize) -> Option<Self> {
        let is_sound = features <= WIDEST
            && !pieces.is_empty()
            && pieces.iter().all(|piece| piece.form.len() == triangle(features + 1));
        let normals = is_sound.then(|| Self { pieces, prior: Prior::default(), arranged: None })?;
        // A few pieces would mostly be padding.
        let arranged = (2 * normals.pieces.len() >= LANES).then(|| normals.side_by_side(features).into_owned());
        Some(Self { arranged, ..normals })
    }

    fn fit(pieces: usize, prior: Prior, seed: u64, training: &Training, progress: Progress) -> Result<Self> {
        let (strays, means) = (strays(training.data, pieces), training.data.means());
        let (data, mut start) = (&training.data.without(&strays), training.start.clone());
        strays.iter().for_each(|&entry| start[entry] = means[entry.1]);
        // The rows are in no order, but for those with hidden entries, which come first.
        let first = if data.points() > ROWS_TO_PLACE + ROWS_TO_PLACE / 2 { data.points() - ROWS_TO_PLACE } else { 0 };
        let rows: Vec<_> = (first..data.points()).collect();
        let start = &take_rows(&start, &rows);
        let labels = kmeans::rough(start, pieces, seed, progress)?;
        let mut moments = Moments::new(pieces, data.features());
        for (values, label) in start.outer_iter().zip(labels) {
            moments.add(label, 1.0, values.iter().chain(&[1.0]));
        }
        let rough = Self::m_step(&moments.finish(), prior);
        match first {
            0 => rough.iterate(data, STEPS, progress),
            _ => rough.iterate(&data.select(&rows), STEPS - STEPS_ON_ALL, progress)?.iterate(
                data,
                STEPS_ON_ALL,
                progress,
            ),
        }
    }

    fn iterate(mut self, data: &Masked, steps: usize, progress: Progress) -> Result<Self> {
        let mut plausible = vec![ALL_GROUPS; data.points()];
        progress.begin_fit();
        for step in 0..steps {
            if step == RESTLESS_STEPS {
                plausible.fill(ALL_GROUPS);
            }
            let (mut moments, likelihood) = self.e_step(data, &mut plausible, progress)?;
            if step + 1 == steps {
                let sizes: Vec<_> = moments.iter().map(|sums| sums[[data.features(); 2]]).collect();
                moments = without_small_pieces(moments, &sizes).collect();
            }
            self = Self::m_step(&moments, self.prior);
            progress.report(Step { objective: Some(-likelihood / data.entries() as f64), ..Step::default() })?;
        }
        Ok(self)
    }

    /// Each piece's expected second moments of the rows with a 1 appended, and the log-likelihood.
    fn e_step(&self, data: &Masked, plausible: &mut [u64], progress: Progress) -> Result<(Vec<Array2<f64>>, f64)> {
        let forms = self.side_by_side(data.features());
        let of_rows = |first: usize, plausible: &mut [u64]| {
            let mut moments = Moments::new(self.pieces.len(), data.features());
            let likelihood = self.posteriors(&forms, data, first, plausible, progress, |posterior| {
                moments.add(posterior.piece, posterior.share, posterior.filled.iter());
                let (sums, gaps) = (values_mut(&mut moments.sums[posterior.piece]), data.gaps(posterior.point));
                for (index, &gap) in gaps.iter().enumerate() {
                    let sums = &mut sums[gap as usize * (data.features() + 1)..];
                    for (covariance, &other) in posterior.covariances(index).zip(gaps) {
                        sums[other as usize] += posterior.share * covariance;
                    }
                }
            })?;
            Ok((moments.finish(), likelihood))
        };
        // The split depends on the size alone, so that the sums do not depend on the thread count.
        let length = data.points().div_ceil(MOST_TASKS).max(FEWEST_IN_A_TASK);
        let parts = plausible.par_chunks_mut(length).enumerate().map(|(part, rows)| of_rows(part * length, rows));
        let mut parts = parts.collect::<Result<Vec<_>>>()?;
        let (mut total, mut likelihood) = parts.swap_remove(0);
        for (moments, of_part) in parts {
            total.iter_mut().zip(moments).for_each(|(total, moments)| *total += &moments);
            likelihood += of_part;
        }
        Ok((total, likelihood))
    }

    /// Reads the moments' lower triangles.
    fn m_step(moments: &[Array2<f64>], prior: Prior) -> Self {
        let features = moments[0].nrows() - 1;
        let count = |sums: &Array2<f64>| sums[[features, features]] + TINY_COUNT;
        let mean = |sums: &Array2<f64>, feature: usize| sums[[features, feature]] / count(sums);
        let scatter =
            |sums: &Array2<f64>, (a, b): (usize, usize)| sums[[a, b]] - count(sums) * mean(sums, a) * mean(sums, b);
        let rows: f64 = moments.iter().map(count).sum();
        let pooled = |place: (usize, usize)| {
            let within = moments.iter().map(|sums| scatter(sums, place)).sum::<f64>() / rows;
            if place.0 == place.1 { within.max(0.0) * (1.0 + prior.ridge) + prior.floors[place.0] } else { within }
        };
        let pooled: Vec<_> = places(features).map(pooled).collect();
        let strength = prior.strength * features as f64;
        let (mut batch, mut pieces) = (Batch::new(features), Vec::new());
        for group in moments.chunks(LANES) {
            let entries = batch.resize(features);
            for lane in 0..LANES {
                let sums = &group[lane.min(group.len() - 1)];
                let covariance =
                    |(place, pooled)| (scatter(sums, place) + strength * pooled) / (count(sums) + strength);
                let means = (0..features).map(|feature| mean(sums, feature));
                let matrix = places(features).zip(&pooled).map(covariance).chain(means).chain([0.0]);
                entries.iter_mut().zip(matrix).for_each(|(entry, value)| entry[lane] = value);
            }
            // Sweeping [[Σ, μ], [μᵀ, 0]] leaves the negative of the quadratic form.
            batch.sweep();
            pieces.extend(group.iter().enumerate().map(|(lane, sums)| Piece {
                form: batch.lane(lane).map(|entry| -entry).collect(),
                log_weight: (count(sums) / rows).ln() - 0.5 * batch.log_determinants[lane],
            }));
        }
        Self { pieces, prior, arranged: None }
    }

    /// The forms in one matrix: a row for each feature, and a column for each group of eight, feature and lane.
    fn side_by_side(&self, features: usize) -> Cow<'_, Array2<f64>> {
        let (width, groups) = (features + 1, self.pieces.len().div_ceil(LANES));
        let entry = |(a, column): (usize, usize)| {
            let (b, piece) = (column / LANES % width, column / (width * LANES) * LANES + column % LANES);
            self.pieces[piece.min(self.pieces.len() - 1)].form[triangle(a.max(b)) + a.min(b)]
        };
        let arrange = || Cow::Owned(Array2::from_shape_fn((width, groups * width * LANES), entry));
        self.arranged.as_ref().map_or_else(arrange, Cow::Borrowed)
    }

    /// Visits each row from `first` on under each piece that has a share in it, and returns their log-likelihood.
    /// `plausible` has for each row a bit for each group of eight pieces. Hopeless groups are struck off.
    fn posteriors(
        &self,
        forms: &Array2<f64>,
        data: &Masked,
        first: usize,
        plausible: &mut [u64],
        progress: Progress,
        mut visit: impl FnMut(Posterior),
    ) -> Result<f64> {
        let width = data.features() + 1;
        let mut batches: Vec<_> = self.pieces.chunks(LANES).map(|_| Batch::new(0)).collect();
        let rows = BLOCK.min(plausible.len());
        let (mut lifted, mut slopes) = (Array2::ones((rows, width)), Array2::zeros((rows, forms.ncols())));
        let (mut shares, mut filled, mut means) = (vec![0.0; self.pieces.len()], vec![0.0; width], vec![0.0; width]);
        let mut likelihood = 0.0;
        for (first, plausible) in (first..).step_by(BLOCK).zip(plausible.chunks_mut(BLOCK)) {
            progress.check()?;
            let block = (first..first + plausible.len()).enumerate();
            for (index, point) in block.clone() {
                values_mut(&mut lifted)[index * width..][..width - 1].copy_from_slice(data.row(point));
            }
            general_mat_mul(1.0, &lifted, forms, 0.0, &mut slopes);
            for (index, point) in block {
                let (gaps, values) = (data.gaps(point), row(&lifted, index));
                for (group, batch) in batches.iter_mut().enumerate().filter(|(group, _)| has(plausible[index], *group))
                {
                    let slopes = &row(&slopes, index).as_chunks().0[group * width..][..width];
                    condition(batch, forms, group * width, slopes, values, gaps);
                }
                likelihood += self.share_out(&batches, &mut plausible[index], &mut shares);
                filled.copy_from_slice(values);
                for (piece, &share) in shares.iter().enumerate().filter(|(_, share)| **share > 0.0) {
                    let batch = &batches[piece / LANES];
                    batch.minimiser(piece % LANES, &mut means);
                    gaps.iter().zip(&means).for_each(|(&gap, mean)| filled[gap as usize] = *mean);
                    visit(Posterior { point, piece, share, filled: &filled, batch });
                }
            }
        }
        Ok(likelihood)
    }

    /// Sets a row's shares from its swept batches, and returns its log-likelihood, less a constant.
    fn share_out(&self, batches: &[Batch], plausible: &mut u64, shares: &mut [f64]) -> f64 {
        let mut top = f64::MIN;
        for (group, (scores, pieces)) in shares.chunks_mut(LANES).zip(self.pieces.chunks(LANES)).enumerate() {
            let (batch, is_plausible) = (&batches[group], has(*plausible, group));
            scores.fill(f64::NEG_INFINITY);
            for (lane, (score, piece)) in scores.iter_mut().zip(pieces).enumerate().take_while(|_| is_plausible) {
                *score = piece.log_weight - 0.5 * (batch.corner(lane) + batch.log_determinants[lane]);
                top = if *score > top { *score } else { top };
            }
        }
        let mut total = 0.0;
        *plausible = 0;
        for (piece, score) in shares.iter_mut().enumerate() {
            *plausible |= u64::from(top - *score < HOPELESS) << (piece / LANES % 64);
            *score = if top - *score < NEGLIGIBLE { (*score - top).exp() } else { 0.0 };
            total += *score;
        }
        shares.iter_mut().for_each(|share| *share /= total);
        top + total.ln()
    }
}

/// The entries that a mixture of so many pieces is not shown. A lone far value would get a piece of its own, and rows
/// that lack its feature would join that piece and be filled with it.
fn strays(data: &Masked, pieces: usize) -> Vec<(usize, usize)> {
    let (means, variances) = (data.means(), data.variances());
    let is_far = |&(point, feature): &(usize, usize)| {
        pieces > 1 && (data.row(point)[feature] - means[feature]).powi(2) > STRAY * STRAY * variances[feature]
    };
    let (mut far, mut counts) = (data.observed().filter(is_far).collect::<Vec<_>>(), vec![0; data.features()]);
    far.iter().for_each(|entry| counts[entry.1] += 1);
    far.retain(|entry| counts[entry.1] <= MOST_STRAYS);
    far
}

fn has(groups: u64, group: usize) -> bool {
    groups >> (group % 64) & 1 == 1
}

/// Minimises eight forms over a row's gaps. `slopes` is their product with `values`, whose gaps hold 0.
fn condition(
    batch: &mut Batch,
    forms: &Array2<f64>,
    offset: usize,
    slopes: &[[f64; LANES]],
    values: &[f64],
    gaps: &[u32],
) {
    let (square, last) = batch.resize(gaps.len()).split_at_mut(triangle(gaps.len()));
    for (index, &gap) in gaps.iter().enumerate() {
        let of_gap = &row(forms, gap as usize).as_chunks().0[offset..];
        let entries = &mut square[triangle(index)..][..=index];
        entries.iter_mut().zip(gaps).for_each(|(entry, &other)| *entry = of_gap[other as usize]);
        last[index] = slopes[gap as usize];
    }
    let add = |sum: [f64; LANES], (slope, value): (&[f64; LANES], &f64)| {
        std::array::from_fn(|lane| sum[lane] + slope[lane] * value)
    };
    last[gaps.len()] = slopes.iter().zip(values).fold([0.0; LANES], add);
    batch.sweep();
}

/// Each piece's weighted sum of rows' outer products, taken a block of rows at a time.
struct Moments {
    sums: Vec<Array2<f64>>,
    waiting: Vec<Vec<f64>>,
}

impl Moments {
    fn new(pieces: usize, features: usize) -> Self {
        Self { sums: vec![Array2::zeros((features + 1, features + 1)); pieces], waiting: vec![Vec::new(); pieces] }
    }

    fn add<'a>(&mut self, piece: usize, weight: f64, values: impl Iterator<Item = &'a f64>) {
        let root = weight.sqrt();
        self.waiting[piece].extend(values.map(|value| root * value));
        if self.waiting[piece].len() == 2 * BLOCK * self.sums[piece].ncols() {
            self.flush(piece);
        }
    }

    fn flush(&mut self, piece: usize) {
        let (waiting, sums) = (&mut self.waiting[piece], &mut self.sums[piece]);
        let rows = ArrayView2::from_shape((waiting.len() / sums.ncols(), sums.ncols()), waiting);
        let rows = rows.expect("only whole rows are added");
        general_mat_mul(1.0, &rows.t(), &rows, 1.0, sums);
        waiting.clear();
    }

    fn finish(mut self) -> Vec<Array2<f64>> {
        (0..self.sums.len()).for_each(|piece| self.flush(piece));
        self.sums
    }
}

impl Completer for Normals {
    fn name(&self) -> &str {
        if self.pieces.len() == 1 { "subspace" } else { "pieces" }
    }

    fn source(&self) -> Source {
        Source::Distribution
    }

    fn refit(&self, training: &Training, progress: Progress) -> Result<Arc<dyn Completer>> {
        let data = training.data.without(&strays(training.data, self.pieces.len()));
        Ok(Arc::new(self.clone().iterate(&data, STEPS_TO_LEARN, progress)?))
    }

    /// An observed entry's estimate is its mean given the rest of its filled row.
    fn predict(&self, query: &Query, progress: Progress) -> Result<Prediction> {
        let (data, features) = (query.data, query.data.features());
        let forms = self.side_by_side(features);
        let unpacked = vec![OnceLock::new(); self.pieces.len()];
        let (mut mean, mut variance) = (Array2::zeros(data.values().dim()), Array2::zeros(data.values().dim()));
        let [means, squares] = [&mut mean, &mut variance].map(|all| values_mut(all).par_chunks_mut(TASK * features));
        means.zip(squares).enumerate().try_for_each(|(block, (means, squares))| {
            let first = block * TASK;
            self.posteriors(
                &forms,
                data,
                first,
                &mut vec![ALL_GROUPS; means.len() / features],
                progress,
                |posterior| {
                    let Posterior { point, piece, share, filled, .. } = posterior;
                    let start = (point - first) * features;
                    let form = unpacked[piece].get_or_init(|| unpack(&self.pieces[piece].form, features + 1));
                    for feature in data.seen(point).iter().map(|&feature| feature as usize) {
                        let residual = dot(row(form, feature), filled) / form[[feature, feature]];
                        means[start + feature] += share * (filled[feature] - residual);
                    }
                    for (index, gap) in data.gaps(point).iter().map(|&gap| gap as usize).enumerate() {
                        let variance = posterior.covariances(index).next_back().unwrap_or(0.0);
                        means[start + gap] += share * filled[gap];
                        squares[start + gap] += share * (filled[gap].powi(2) + variance);
                    }
                },
            )?;
            squares.iter_mut().zip(aview1(means)).for_each(|(square, mean)| *square = (*square - mean * mean).max(0.0));
            Ok(())
        })?;
        Ok(Prediction { mean, variance: Some(variance) })
    }

    fn joints(&self, data: &Masked, progress: Progress) -> Result<Vec<Vec<Joint>>> {
        let mut joints = Vec::from_iter((0..data.points()).map(|_| Vec::new()));
        let forms = self.side_by_side(data.features());
        self.posteriors(&forms, data, 0, &mut vec![ALL_GROUPS; data.points()], progress, |posterior| {
            let Posterior { point, share, filled, .. } = posterior;
            if share > LEAST_SHARE {
                let means: Vec<_> = data.gaps(point).iter().map(|&gap| filled[gap as usize]).collect();
                let packed: Vec<_> = (0..means.len()).flat_map(|index| posterior.covariances(index)).collect();
                let covariance = unpack(&packed, means.len()).into_iter().collect();
                joints[point].push(Joint::of_covariance(share, means, covariance));
            }
        })?;
        Ok(joints)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::testing::{curve, gap_deviation, gap_error, predict, unwatched};
    use crate::testing::{gaussian, hide};

    #[test]
    fn one_piece_gives_the_conditional_normal() {
        // With correlation 0.8, one feature given the other has mean 0.8 times it, and deviation 0.6.
        let truth = gaussian(4000, 2, 1).dot(&ndarray::array![[1.0, 0.8], [0.0, 0.6]]);
        let mut data = truth.clone();
        (0..4000).step_by(4).for_each(|point| data[[point, 1]] = f64::NAN);
        let prediction = predict(&one(&[1.0; 2]), 0, &data, &Array2::zeros(data.dim()));
        assert!((0..4000).step_by(4).all(|point| (prediction.mean[[point, 1]] - 0.8 * truth[[point, 0]]).abs() < 0.1));
        assert!((gap_deviation(&prediction, &data) - 0.6).abs() < 0.04);
    }

    #[test]
    fn a_value_that_the_rows_at_hand_lacked_makes_no_wild_fill() {
        // A flag that is 0 but for rounding in all these rows, and 1 in a later one.
        let mut rows = gaussian(12, 1, 1).dot(&ndarray::array![[1.0, 1.0, 1e-4]]) + gaussian(12, 3, 2) * 1e-5;
        rows.column_mut(1).scaled_add(0.5, &gaussian(12, 1, 3).column(0));
        let data = Masked::new(rows.view());
        let categories = &Default::default();
        let training = Training { data: &data, categories, start: &rows, series: None };
        let later = Masked::new(ndarray::array![[f64::NAN, 0.0, 1.0]].view());
        let fill = unwatched(|progress| {
            let fitted = one(&[1.0; 3]).candidates[0](&training, progress)?;
            fitted.predict(&Query::new(&later, &[], categories), progress)
        });
        assert!(fill.mean[[0, 0]].abs() < 1.0, "{}", fill.mean);
    }

    #[test]
    fn a_lone_far_value_is_copied_into_no_gap() {
        let truth = gaussian(1500, 4, 1) * 0.2 + gaussian(1500, 1, 2);
        let mut data = hide(&truth, 0.25, 1);
        data.row_mut(0).assign(&ndarray::array![0.5, 0.0, -0.5, 30.0]);
        let family = pieces(1500, &[1.0; 4], 0);
        let start = predict(&one(&[1.0; 4]), 0, &data, &Array2::zeros(data.dim())).mean;
        for index in 0..family.candidates.len() {
            let fills = predict(&family, index, &data, &start).mean;
            assert!((1..1500).all(|point| fills[[point, 3]].abs() < 5.0), "{index}");
        }
    }

    #[test]
    fn many_pieces_follow_a_curve() {
        let truth = curve(1500, 6) + gaussian(1500, 6, 1) * 0.02;
        let data = hide(&truth, 0.15, 1);
        let family = pieces(1500, &[1.0; 6], 0);
        let one = predict(&one(&[1.0; 6]), 0, &data, &Array2::zeros(data.dim())).mean;
        let many = predict(&family, family.candidates.len() - 1, &data, &one).mean;
        assert!(gap_error(&many, &data, &truth) < 0.5 * gap_error(&one, &data, &truth));
    }
}
