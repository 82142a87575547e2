//! The features that set a cluster apart from the others.

use serde::Serialize;
use utoipa::ToSchema;

const MOST_NAMED: usize = 3;
const FEWEST_VALUES: f64 = 3.0;
/// A smaller difference of means, in standard deviations, is of no use for telling a cluster's points.
const LEAST_SHIFT: f64 = 0.5;
const LEAST_RATIO: f64 = 2.0;
/// About how often a cluster that is like the others has a feature named all the same.
const BY_CHANCE: f64 = 0.01;
/// Real values have heavy tails, which make a spread less sure than a normal's.
const HEAVY_TAILS: f64 = 1.5;

/// One way in which a cluster's observed values differ from those of all the other clusters together.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub(crate) struct Distinction {
    /// The feature's place in the report's `columns`, from 0.
    pub column: usize,
    /// The feature's name, or else its number from 1.
    pub name: String,
    /// How they differ.
    pub kind: DistinctionKind,
    /// The cluster's mean, or for `steadier` and `wider` its standard deviation.
    pub inside: f64,
    /// The same for the other clusters' points.
    pub outside: f64,
}

/// How a cluster's values differ from the others'.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DistinctionKind {
    /// Their mean is higher, by half a standard deviation or more.
    Higher,
    /// Their mean is lower, by as much.
    Lower,
    /// They have half the spread, or less.
    Steadier,
    /// They have twice the spread, or more.
    Wider,
}

#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    mean: f64,
    /// Of the distances from the mean.
    squares: f64,
}

impl Moments {
    /// By Chan's rule, in which no large mean cancels.
    fn joined(self, other: Self) -> Self {
        let (count, shift) = (self.count + other.count, other.mean - self.mean);
        let share = other.count / count.max(1.0);
        let squares = self.squares + other.squares + shift * shift * self.count * share;
        Self { count, mean: self.mean + shift * share, squares }
    }

    fn spread(self) -> f64 {
        (self.squares / (self.count - 1.0)).sqrt()
    }
}

/// The observed values of each cluster in each feature.
pub(super) struct Tally {
    /// By cluster, then by feature.
    moments: Vec<Vec<Moments>>,
    /// The size of each feature's first value that is not 0. In this unit, squares stay in range.
    units: Vec<Option<f64>>,
}

impl Tally {
    pub fn new(clusters: usize, features: usize) -> Self {
        Self { moments: vec![vec![Moments::default(); features]; clusters], units: vec![None; features] }
    }

    pub fn add(&mut self, cluster: usize, feature: usize, value: f64) {
        let mean = if value == 0.0 { 0.0 } else { value / *self.units[feature].get_or_insert(value.abs()) };
        let own = &mut self.moments[cluster][feature];
        *own = own.joined(Moments { count: 1.0, mean, squares: 0.0 });
    }

    /// For each cluster. Differences of means come before those of spreads.
    pub fn distinctions(&self, names: &[String]) -> Vec<Vec<Distinction>> {
        let least_score = (2.0 * (names.len() as f64 / BY_CHANCE).ln()).sqrt();
        let is_shift = |own: &Distinction| matches!(own.kind, DistinctionKind::Higher | DistinctionKind::Lower);
        let mut found = vec![Vec::<(f64, Distinction)>::new(); self.moments.len()];
        for (column, name) in names.iter().enumerate() {
            let of_clusters: Vec<_> = self.moments.iter().map(|own| own[column]).collect();
            for ((found, others), &own) in found.iter_mut().zip(all_but_each(&of_clusters)).zip(&of_clusters) {
                let Some((size, kind, figures)) = compare(own, others, least_score) else { continue };
                let [inside, outside] = figures.map(|figure| figure * self.units[column].unwrap_or(1.0));
                if inside.is_finite() && outside.is_finite() {
                    found.push((size, Distinction { column, name: name.clone(), kind, inside, outside }));
                    found.sort_by(|a, b| is_shift(&b.1).cmp(&is_shift(&a.1)).then(b.0.total_cmp(&a.0)));
                    found.truncate(MOST_NAMED);
                }
            }
        }
        found.into_iter().map(|found| found.into_iter().map(|(_, own)| own).collect()).collect()
    }
}

/// For each of these, all the others joined.
fn all_but_each(all: &[Moments]) -> Vec<Moments> {
    let so_far = |sum: &mut Moments, own: &Moments| Some(std::mem::replace(sum, sum.joined(*own)));
    let after: Vec<_> = all.iter().rev().scan(Moments::default(), so_far).collect();
    let before = all.iter().scan(Moments::default(), so_far);
    before.zip(after.into_iter().rev()).map(|(before, after)| before.joined(after)).collect()
}

/// The difference's size, its kind and its two figures, if it is large and too clear for chance.
fn compare(own: Moments, others: Moments, least_score: f64) -> Option<(f64, DistinctionKind, [f64; 2])> {
    use DistinctionKind::{Higher, Lower, Steadier, Wider};
    if own.count.min(others.count) < FEWEST_VALUES {
        return None;
    }
    let (inside, outside) = (own.spread(), others.spread());
    let shift = (own.mean - others.mean).abs();
    let size = shift / (inside.hypot(outside) / 2f64.sqrt());
    // The spread of a few values can be small by luck, so each side is given the larger one.
    let score = shift / (inside.max(outside) * (own.count.recip() + others.count.recip()).sqrt());
    if size >= LEAST_SHIFT && score >= least_score {
        return Some((size, if own.mean > others.mean { Higher } else { Lower }, [own.mean, others.mean]));
    }
    let size = (inside / outside).ln().abs();
    let doubt = HEAVY_TAILS * (0.5 / (own.count - 1.0) + 0.5 / (others.count - 1.0)).sqrt();
    // A few equal values have no spread at all, which proves little.
    let is_clear = size >= LEAST_RATIO.ln() && size.min(2.0 * LEAST_RATIO.ln()) >= least_score * doubt;
    is_clear.then_some((size, if inside < outside { Steadier } else { Wider }, [inside, outside]))
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;
    use rand_distr::{Distribution, StandardNormal};

    use super::DistinctionKind::*;
    use super::*;

    /// Of two clusters of 100 points. `shape` turns a cluster, a feature and a normal draw into a value.
    fn found(features: usize, seed: u64, shape: impl Fn(usize, usize, f64) -> f64) -> Vec<Vec<Distinction>> {
        let (mut tally, mut random) = (Tally::new(2, features), StdRng::seed_from_u64(seed));
        for (point, feature) in (0..200).flat_map(|point| (0..features).map(move |feature| (point, feature))) {
            tally.add(point % 2, feature, shape(point % 2, feature, StandardNormal.sample(&mut random)));
        }
        tally.distinctions(&vec![String::new(); features])
    }

    #[test]
    fn the_clearest_differences_are_named_in_any_unit() {
        for (unit, origin) in [(1.0, 0.0), (1e-250, 0.0), (1e250, 0.0), (1.0, 1e10)] {
            let clusters = found(5, 0, |cluster, feature, draw| {
                let [shift, spread] = [[0.0, 1.0], [0.0, 0.2], [1.5, 1.0], [0.1, 1.0], [-4.0, 1.0]][feature * cluster];
                origin + unit * (shift + spread * draw)
            });
            let named = |cluster: usize| Vec::from_iter(clusters[cluster].iter().map(|own| (own.column, own.kind)));
            assert_eq!(named(0), [(4, Higher), (2, Lower), (1, Wider)]);
            assert_eq!(named(1), [(4, Lower), (2, Higher), (1, Steadier)]);
            let [shift, _, spread] = &clusters[1][..] else { unreachable!() };
            assert!(((shift.inside - origin) / unit + 4.0).abs() < 0.3, "{shift:?}");
            assert!((spread.inside / unit - 0.2).abs() < 0.05 && (spread.outside / unit - 1.0).abs() < 0.2);
        }
    }

    #[test]
    fn noise_in_many_features_sets_nothing_apart() {
        let named: usize = (0..10).map(|seed| found(500, seed, |_, _, draw| draw)[0].len()).sum();
        assert_eq!(named, 0);
        assert!(found(2, 0, |_, feature, _| feature as f64).concat().is_empty());
    }
}
