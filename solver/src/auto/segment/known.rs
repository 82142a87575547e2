//! Lets some rows' labels guide the clusters.
//!
//! The clusters that were found without them compete with those labels spread along each graph (Zhou et al., "Learning
//! with Local and Global Consistency", 2003). Whatever misplaces the fewest known rows, when not told of them, wins.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::neighbours::Graphs;
use super::{Basis, Clustering, Clusters, Placings, Scene, Segmentation, clusters::Placing};
use crate::annotations::{Categories, FilledCategory, Lots, Mistakes};
use crate::auto::table::{Shuffle, Table};
use crate::cluster::{self, Graph};
use crate::error::Result;
use crate::mixture::{likeliest, normalised, softmax};
use crate::numeric::argmax;

/// About so many rows lead the sample, in equal numbers for each label and for the rows without one.
const LEADING_ROWS: usize = 600;
/// One known row in so many is held out at a time.
const FOLDS: usize = 5;
/// The share of a row's score that comes from its neighbours is that of the unknown rows, within these bounds.
const REACH: [f64; 2] = [0.5, 0.97];
/// The powers that may turn the scores into probabilities. The first is taken if no row can be held out.
const POWERS: [f64; 6] = [2.0, 0.5, 1.0, 4.0, 8.0, 16.0];
/// No label has a smaller share of a row's scores.
const LEAST_SHARE: f64 = 1e-3;

/// Each point's label, where it is known.
pub type Seeds = Vec<Option<usize>>;

/// The category that holds some rows' labels.
#[derive(Clone, Debug, PartialEq)]
pub struct Known {
    pub category: usize,
    /// Each cluster's level, or [`Categories::GAP`] for one that no label names.
    pub levels: Vec<u16>,
}

/// A label is its level's number.
pub fn seeds(categories: &Categories, category: usize, rows: &[usize]) -> Seeds {
    rows.iter().map(|&row| categories.level(row, category).map(usize::from)).collect()
}

/// Puts rows of every label among the first, which the clusters are sought in.
pub fn lead(shuffle: &mut Shuffle, categories: &Categories, category: usize) {
    let (levels, mut leading) = (categories.levels[category], Vec::new());
    let mut left = vec![LEADING_ROWS.div_ceil(levels + 1); levels + 1];
    for (&point, seed) in shuffle.points.iter().zip(seeds(categories, category, &shuffle.points)) {
        let left = &mut left[seed.unwrap_or(levels)];
        leading.extend((*left > 0).then_some(point));
        *left = left.saturating_sub(1);
    }
    shuffle.lead_with(&leading);
}

/// Numbers the clusters as the labels are, and moves points as far as those ask.
pub fn guide(scene: &Scene, known: &Seeds, mut found: Segmentation) -> Result<Segmentation> {
    let given = || known.iter().enumerate().filter_map(|(point, label)| Some((point, (*label)?)));
    cluster::rename(&mut found.labels, given(), found.clusters);
    let sizes = cluster::sizes(&Vec::from_iter(given().map(|(_, label)| label)), found.clusters);
    if given().any(|(point, label)| found.labels[point] != label) {
        // A cluster that no label names is held by the points that were surest of it.
        let (mut seeds, usual) = (known.clone(), given().count() / sizes.iter().filter(|&&size| size > 0).count());
        for label in (0..found.clusters).filter(|&label| sizes[label] == 0) {
            let mut members = cluster::members(&found.labels, label);
            members.retain(|&point| known[point].is_none());
            members.sort_by(|&a, &b| found.confidence[b].total_cmp(&found.confidence[a]));
            members.into_iter().take(usual).for_each(|point| seeds[point] = Some(label));
        }
        let mut tested: Vec<_> = given().filter(|&(_, label)| sizes[label] > 1).collect();
        tested.sort_by_key(|&(_, label)| label);
        let Graphs { many, whitened, .. } = scene.neighbours(found.clusters)?;
        let graphs = [many, whitened, &Graph::balanced(&scene.sparse()?.coefficients())];
        let spread = graphs.par_iter().map(|graph| Spread::new(graph, &seeds, &tested, found.clusters, scene));
        let mut spread = spread.collect::<Result<Vec<_>>>()?;
        let best = spread.swap_remove(argmax(spread.iter().map(|spread| spread.log_likelihood)));
        let mistakes = given().filter(|&(point, label)| found.labels[point] != label).count();
        if best.mistakes < mistakes {
            found.labels = likeliest(&best.shares);
            found.confidence =
                found.labels.iter().enumerate().map(|(point, &label)| best.shares[[point, label]]).collect();
        }
        for (point, label) in seeds.into_iter().enumerate() {
            found.labels[point] = label.unwrap_or(found.labels[point]);
        }
    }
    Ok(Segmentation { basis: Basis::Labels, ..found })
}

/// The labels, spread along one graph.
struct Spread {
    shares: Array2<f64>,
    /// Of the rows that were held out.
    mistakes: usize,
    log_likelihood: f64,
}

impl Spread {
    fn new(graph: &Graph, seeds: &Seeds, tested: &[(usize, usize)], count: usize, scene: &Scene) -> Result<Self> {
        let reach = (1.0 - seeds.iter().flatten().count() as f64 / seeds.len() as f64).clamp(REACH[0], REACH[1]);
        let spread = |seeds: &Seeds| {
            let sources =
                Array2::from_shape_fn((seeds.len(), count), |(point, label)| (seeds[point] == Some(label)).into());
            let mut scores = graph.diffuse(&sources, reach, scene.progress)?;
            for mut scores in scores.outer_iter_mut() {
                let total = scores.sum() + f64::MIN_POSITIVE;
                scores.mapv_inplace(|score| (score / total + LEAST_SHARE).ln());
            }
            Ok(scores)
        };
        let mut held_out: Vec<(Array1<f64>, usize)> = Vec::new();
        for fold in 0..FOLDS.min(tested.len()) {
            let (out, mut others) = (tested.iter().skip(fold).step_by(FOLDS), seeds.clone());
            out.clone().for_each(|&(point, _)| others[point] = None);
            let scores = spread(&others)?;
            held_out.extend(out.map(|&(point, label)| (scores.row(point).to_owned(), label)));
        }
        let under = |power: f64| -> f64 {
            held_out.iter().map(|(scores, label)| power * scores[*label] - softmax((scores * power).view_mut())).sum()
        };
        let power = POWERS[argmax(POWERS.map(under))];
        let shares = normalised(spread(seeds)? * power).0;
        let mistakes = held_out.iter().filter(|(scores, label)| argmax(scores.iter().copied()) != *label).count();
        Ok(Self { shares, mistakes, log_likelihood: under(power) })
    }
}

impl Clustering {
    /// Names the clusters, which are numbered as the category's levels are.
    pub fn name(&mut self, table: &Table, category: usize) {
        let levels = table.annotations.categories.levels[category];
        let level = |label: usize| if label < levels { label as u16 } else { Categories::GAP };
        self.clusters.known = Some(Known { category, levels: (0..self.clusters.count).map(level).collect() });
        self.clusters.obey(table, &mut self.placings);
    }
}

impl Clusters {
    /// Gives each row that has a label its cluster.
    pub fn obey(&self, table: &Table, placings: &mut Placings) {
        let Some(Known { category, levels }) = &self.known else { return };
        let codes = table.annotations.categories.codes.column(*category);
        for (placing, code) in placings.iter_mut().zip(codes).filter(|(_, code)| **code != Categories::GAP) {
            if let Some(label) = levels.iter().position(|level| level == code) {
                *placing = Some(Placing { label, confidence: 1.0, component: placing.and_then(|own| own.component) });
            }
        }
    }

    /// Puts their clusters' names in the gaps of the column of labels, but for those that are to stay gaps.
    pub fn write_names(
        &self,
        table: &Table,
        placings: &Placings,
        lots: Option<Lots>,
        categories: &mut [FilledCategory],
    ) {
        const FINE: f64 = 1024.0;
        let Some(Known { category, levels }) = &self.known else { return };
        let (codes, filled) = (table.annotations.categories.codes.column(*category), &mut categories[*category]);
        let gaps = placings.iter().enumerate().filter(|&(point, _)| codes[point] == Categories::GAP);
        let (mut named, mut right) = (Vec::new(), 0.0);
        for (fill, (point, placing)) in filled.fills.iter_mut().zip(gaps).filter(|(fill, _)| **fill != Categories::GAP)
        {
            let name = placing.map_or(Categories::GAP, |placing| levels[placing.label]);
            // A draw keeps the trees' word as often as the label is in doubt. The lot's last digits are its own.
            let is_doubted =
                lots.zip(*placing).is_some_and(|(lot, at)| (lot(point, *category) * FINE).fract() > at.confidence);
            *fill = if is_doubted && name != Categories::GAP { *fill } else { name };
            if let Some(placing) = placing.filter(|_| *fill != Categories::GAP) {
                named.push(placing.label);
                right += placing.confidence;
            }
        }
        let (count, commonest) = (named.len() as f64, cluster::sizes(&named, levels.len()).into_iter().max());
        filled.errors = commonest
            .filter(|&size| size > 0)
            .map(|size| Mistakes { of_fill: 1.0 - right / count, of_commonest: 1.0 - size as f64 / count });
    }
}
