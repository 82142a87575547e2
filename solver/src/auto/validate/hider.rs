//! Chooses each fold's entries. None is chosen twice.
//!
//! Each patch is copied from a real gap: it is as long as that gap's run down its column, and takes in the other
//! columns of that row as far as they go missing with it by more than chance. Lending whole rows' patterns instead
//! would double the gaps of a row that has its own.

use std::ops::Range;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::auto::table::Sample;
use crate::error::Result;
use crate::masked::Masked;
use crate::numeric::{Random, argmax, quantile, ratio};
use crate::progress::Progress;

/// How many times its share a fold of a series may hide.
const OVERDRAFT: f64 = 2.0;
/// No more than one in so many of a column's values is hidden in one fold.
const HIDDEN_ONE_IN: usize = 4;
/// A hidden run takes at most one row in so many, or it would be the whole of its column's figure. In a series it may
/// be longer, since what time is worth depends on nothing more.
const RUN_ONE_IN: usize = 20;
const RUN_IN_TIME_ONE_IN: usize = 4;
/// The places that are drawn for a run, and the free ones among them that are compared.
const DRAWN: usize = 24;
const COMPARED: usize = 3;
/// Runs of gaps begin with groups of rows if so many of them begin at this many times the usual squared distance from the
/// row before. That is told from so many rows.
const FEWEST_RUNS: usize = 5;
const FAR: f64 = 2.0;
const MOST_JUMPS: usize = 300;
/// The χ² beyond which two columns' gaps, or those of neighbouring rows, go together: three deviations.
const BEYOND_CHANCE: f64 = 9.0;

pub struct Hider<'a> {
    sample: &'a Sample,
    /// The sample's columns of numbers, and then those of categories. Only its gaps count.
    pattern: &'a Masked,
    /// For each column, a bit for each row that lacks it.
    gaps: Vec<Vec<u64>>,
    is_taken: Vec<bool>,
    /// How far each row is from the one before. Empty unless real runs of gaps begin where that is far.
    jumps: Vec<f64>,
    random: Random,
}

/// What one fold has hidden so far.
struct Tally {
    entries: Vec<(usize, usize)>,
    in_rows: Vec<usize>,
    in_columns: Vec<usize>,
}

impl<'a> Hider<'a> {
    pub fn new(sample: &'a Sample, pattern: &'a Masked, random: Random) -> Self {
        let mut gaps = vec![vec![0; pattern.points().div_ceil(64)]; pattern.features()];
        for row in 0..pattern.points() {
            pattern.gaps(row).iter().for_each(|&column| gaps[column as usize][row / 64] |= 1 << (row % 64));
        }
        let mut is_taken = vec![false; pattern.values().len()];
        sample.inferred.iter().for_each(|&(row, column)| is_taken[row * pattern.features() + column] = true);
        let hider = Self { sample, pattern, gaps, is_taken, jumps: Vec::new(), random };
        Self { jumps: hider.jumps_at_runs(), ..hider }
    }

    /// Repeats of one sample may be lost together. A copy of such a run must take whole groups too, or the repeats that
    /// it left would give it away.
    fn jumps_at_runs(&self) -> Vec<f64> {
        let runs = (0..self.pattern.features()).flat_map(|column| self.runs(column));
        let starts: Vec<_> = runs.filter(|&(first, length)| first > 0 && length > 1).map(|(first, _)| first).collect();
        let (data, variances) = (&self.sample.data, &self.sample.variances);
        let jump = |row: usize| {
            let in_both =
                data.seen(row).iter().filter(|column| row > 0 && data.seen(row - 1).binary_search(column).is_ok());
            let steps = in_both
                .map(|&at| at as usize)
                .map(|at| (data.row(row)[at] - data.row(row - 1)[at]).powi(2) / variances[at]);
            let (sum, count) = steps.fold((0.0, 0.0), |(sum, count), step| (sum + step, count + 1.0));
            ratio(sum, count)
        };
        let median = |rows: &mut dyn ExactSizeIterator<Item = usize>| {
            let step = rows.len().div_ceil(MOST_JUMPS);
            quantile(&mut Vec::from_iter(rows.step_by(step).map(jump)), 0.5)
        };
        let are_groups =
            starts.len() >= FEWEST_RUNS && median(&mut starts.into_iter()) > FAR * median(&mut (0..data.points()));
        (0..data.points()).filter(|_| are_groups).map(jump).collect()
    }

    pub fn hides_groups(&self) -> bool {
        !self.jumps.is_empty()
    }

    /// The nearest rows that begin and end where a run of this length would be cut off from its neighbours.
    fn as_a_group(&self, run: Range<usize>) -> Range<usize> {
        let half = run.len() / 2;
        let farthest = |rows: Range<usize>| {
            rows.start + argmax(rows.map(|row| self.jumps.get(row).map_or(f64::MAX, |jump| *jump)))
        };
        let start = farthest(run.start.saturating_sub(half)..run.end - half);
        start..farthest(start + half + 1..start + half + 1 + run.len()).min(self.jumps.len())
    }

    fn is_gap(&self, row: usize, column: usize) -> bool {
        row < self.pattern.points() && self.gaps[column][row / 64] >> (row % 64) & 1 == 1
    }

    fn count_gaps(&self, column: usize) -> usize {
        self.gaps[column].iter().map(|word| word.count_ones() as usize).sum()
    }

    /// About `quotas[column]` entries of each column, or a quarter of those that it has if that is less. Patches
    /// that other columns start may add to them.
    pub fn hide(&mut self, quotas: &[f64], progress: Progress) -> Result<Vec<(usize, usize)>> {
        let (points, features) = self.pattern.values().dim();
        let mut tally = Tally { entries: Vec::new(), in_rows: vec![0; points], in_columns: vec![0; features] };
        let (mut columns, mut allowed) = (Vec::from_iter(0..features), 0.0);
        if self.sample.timeline.is_some() {
            columns.shuffle(&mut self.random);
        }
        for (column, quota) in columns.into_iter().map(|column| (column, quotas[column])) {
            progress.check()?;
            // Long runs overshoot their quotas, and then only some columns can have one.
            let is_overdrawn = tally.entries.len() as f64 > allowed + OVERDRAFT * quota / 2.0;
            allowed += OVERDRAFT * quota;
            if is_overdrawn && self.sample.timeline.is_some() {
                continue;
            }
            let seen = points - self.count_gaps(column);
            let quota = ((quota + self.random.random::<f64>()) as usize).min(seen.div_ceil(HIDDEN_ONE_IN));
            let runs = if quota > 0 { self.runs(column) } else { Vec::new() };
            let mut together = vec![None; if quota > 0 { features } else { 0 }];
            for _ in 0..quota {
                if tally.in_columns[column] < quota {
                    let real = runs.choose(&mut self.random).copied();
                    self.hide_patch(column, real, &mut together, &mut tally);
                }
            }
        }
        Ok(tally.entries)
    }

    /// The first row and the length of each of a column's runs of gaps. Runs that chance explains count as single gaps.
    fn runs(&self, column: usize) -> Vec<(usize, usize)> {
        let points = self.pattern.points();
        let gaps: Vec<_> = (0..points).filter(|&row| self.is_gap(row, column)).collect();
        let runs: Vec<_> = gaps
            .chunk_by(|a, b| a + 1 == *b && self.sample.unit_of(*a).contains(b))
            .map(|run| (run[0], run.len()))
            .collect();
        match excess(points, gaps.len(), gaps.len(), gaps.len() - runs.len()) > 0.0 {
            true => runs,
            false => gaps.into_iter().map(|row| (row, 1)).collect(),
        }
    }

    /// Copies a real run of gaps to another place in its column, or hides one entry if the column has no gap.
    /// `together` remembers how far each other column goes missing with this one.
    fn hide_patch(
        &mut self,
        column: usize,
        real: Option<(usize, usize)>,
        together: &mut [Option<f64>],
        tally: &mut Tally,
    ) {
        let data = self.pattern;
        let longest =
            data.points().div_ceil(if self.sample.timeline.is_some() { RUN_IN_TIME_ONE_IN } else { RUN_ONE_IN });
        let length = real.map_or(1, |(_, length)| length.min(longest));
        let Some(Range { start: first, end }) = self.place(column, length, real, tally) else { return };
        let mut columns = vec![column];
        for other in real.iter().flat_map(|&(donor, _)| data.gaps(donor)).map(|&other| other as usize) {
            let chance = *together[other].get_or_insert_with(|| {
                let both = self.gaps[column].iter().zip(&self.gaps[other]).map(|(a, b)| (a & b).count_ones() as usize);
                excess(data.points(), self.count_gaps(column), self.count_gaps(other), both.sum())
            });
            if other != column && chance > 0.0 && self.random.random::<f64>() < chance {
                columns.push(other);
            }
        }
        // An angle's cosine and sine would give each other away.
        let feature = |column: usize| self.sample.columns.get(column).map(|column| column.feature);
        let is_twin = |a: usize, b: usize| feature(a).is_some() && feature(a) == feature(b);
        let twins = columns
            .iter()
            .flat_map(|&at| [at.wrapping_sub(1), at + 1].into_iter().filter(move |&twin| is_twin(at, twin)));
        columns.extend(twins.collect::<Vec<_>>());
        let may_empty_rows = self.sample.timeline.is_some();
        for column in columns {
            // A fit never meets a column with no entry, nor a row with none unless time can speak for it.
            let seen = data.points() - self.count_gaps(column);
            for row in first..end {
                let is_spare = (may_empty_rows || data.seen(row).len() > tally.in_rows[row] + 1)
                    && seen > tally.in_columns[column] + 1;
                if is_spare && self.is_free(row, column) {
                    self.is_taken[row * data.features() + column] = true;
                    tally.in_rows[row] += 1;
                    tally.in_columns[column] += 1;
                    tally.entries.push((row, column));
                }
            }
        }
    }

    fn is_free(&self, row: usize, column: usize) -> bool {
        !self.is_gap(row, column) && !self.is_taken[row * self.gaps.len() + column]
    }

    /// Where a run may lie. Of a few free places it takes one in the row that has lost least so far, and for
    /// a longer run one that touches no real gap, which would lengthen it.
    fn place(
        &mut self,
        column: usize,
        length: usize,
        real: Option<(usize, usize)>,
        tally: &Tally,
    ) -> Option<Range<usize>> {
        let (sample, last) = (self.sample, self.pattern.points() - length);
        let drawn: [usize; DRAWN] = std::array::from_fn(|_| self.random.random_range(0..=last));
        // A gap at a unit's end has values on one side only, and so has its copy.
        let ends = real.filter(|_| sample.timeline.is_some()).map(|(first, length)| {
            let unit = sample.unit_of(first);
            (first == unit.start, first + length == unit.end)
        });
        let within_unit = |first: usize, ends: Option<(bool, bool)>| {
            let unit = sample.unit_of(first);
            let latest = unit.end - length.min(unit.len());
            let mut values = unit.clone().filter(|&row| !self.is_gap(row, column));
            let first = match ends {
                // One value would give the whole unit away.
                _ if sample.is_constant[column] => return unit,
                Some((true, _)) => values.next().unwrap_or(unit.start),
                Some((_, true)) => {
                    values.next_back().map_or(latest, |row| (row + 1).saturating_sub(length).max(unit.start))
                }
                _ if length > 1 && self.hides_groups() => return self.as_a_group(first..first + length),
                _ => first.min(latest),
            };
            first..unit.end.min(first + length)
        };
        let free = |ends| {
            drawn.into_iter().map(move |first| within_unit(first, ends)).filter(|run| self.is_free(run.start, column))
        };
        // The ends of a few units are soon used up.
        let free = free(ends.filter(|_| free(ends).next().is_some())).take(COMPARED);
        let touches = |run: &Range<usize>| match sample.timeline {
            Some(_) => (run.start.saturating_sub(1)..=run.end).filter(|&row| self.is_gap(row, column)).count(),
            None => usize::from(self.is_gap(run.end, column)),
        };
        free.min_by_key(|run| (if length > 1 { touches(run) } else { 0 }, tally.in_rows[run.start]))
    }
}

/// Two columns have `first` and `second` gaps in `total` rows, and `both` rows lack both. Of those rows, this is
/// the share in which the second gap comes with the first and not by itself. It is 0 within chance.
fn excess(total: usize, first: usize, second: usize, both: usize) -> f64 {
    let [total, first, second, both] = [total, first, second, both].map(|count| count as f64);
    let with_first = ratio(both, first);
    let without_first = ratio(second - both, total - first).min(1.0);
    let surplus = both * total - first * second;
    let chi_squared = ratio(total * surplus * surplus, first * second * (total - first) * (total - second));
    if surplus > 0.0 && chi_squared > BEYOND_CHANCE {
        (with_first - without_first) / (with_first * (1.0 - without_first))
    } else {
        0.0
    }
}
