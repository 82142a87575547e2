//! Finds the seasons of a series, each as a set of sharp peaks (lines) in its spectrum, at a period's harmonics.

use std::sync::Arc;

use super::spectrum::Spectrum;
use super::{Calendar, Series};
use crate::masked::Masked;
use crate::numeric::argmax;
use crate::timeline::Timeline;

/// A period must repeat nearly twice in the series to be found.
const FEWEST_SEASONS: f64 = 1.9;
/// The log-odds that a period needs, beyond ln(length), which corrects for the number of frequencies tried.
const EVIDENCE: f64 = 5.0;
/// The share of the first season's power that another needs.
const LEAST_POWER: f64 = 0.01;
const MOST_PERIODS: usize = 3;
/// Periods are reported to four decimals.
const DECIMAL_SCALE: f64 = 1e4;
/// The unexplained peaks that are tried, each as every one of a period's first `OVERTONES` harmonics.
const PEAKS: usize = 40;
const OVERTONES: usize = 6;
/// Far more peaks are listed, since the seasons already found may explain most of them.
const LISTED_PEAKS: usize = 50 * PEAKS;
/// The harmonics that count as evidence for a period, and those that it explains once it is found.
const HARMONICS: usize = 14;
const EXPLAINED_HARMONICS: f64 = 4.0 * HARMONICS as f64;
/// Lets a period just short of an even number keep its harmonic at the Nyquist frequency.
const NYQUIST_SLACK: f64 = 0.01;
/// A line leaks into the frequencies within this share of its season's fundamental, more so as its strength varies.
const LEAKAGE: f64 = 0.1;
/// Bounds on that reach, in frequency bins of 1 / length.
const LEAST_LEAKAGE_BINS: f64 = 1.5;
const MOST_LEAKAGE_BINS: f64 = 20.0;
/// The prior probability that the first harmonic holds a line. The nth has 1 / n of it.
const LINE_PRIOR: f64 = 0.8;
/// Above these log-odds the case of no line is negligible, and is left out so that `exp` cannot overflow.
const CERTAIN_LINE: f64 = 30.0;
/// A peak's frequency is known only to a bin or so. This many bins are searched on each side, in this many steps.
const COARSE_REACH: f64 = 0.4;
const COARSE_STEPS: i32 = 12;
/// The steps on each side in the final search, which can be fine since it runs only for the winning period.
const FINE_STEPS: i32 = 400;
/// The days of a week, with and without the weekend.
const WEEKS: [f64; 2] = [7.0, 5.0];
/// A period is read as a week only if its days would have at least this many ticks.
const SHORTEST_DAY: f64 = 4.0;
/// Round periods, each with the factor by which its fit is favoured: the days and the weeks of a year, and multiples
/// of a day's minutes, of a dozen and of 1.
const ROUND: [(f64, f64); 5] = [(365.25, 1.1), (365.25 / 7.0, 1.0), (1440.0, 1.15), (12.0, 1.05), (1.0, 1.0)];
/// The share of the best period's fit that a round period needs to replace it.
const NEARLY: f64 = 0.85;
/// The heights over the background of a weak, a middling and a strong line. A harmonic is scored by the likeliest.
const HEIGHTS: [f64; 3] = [5.0, 30.0, 300.0];

/// In ticks, the shortest first.
pub fn periods(data: &Masked, timeline: &Arc<Timeline>) -> Vec<f64> {
    let calendar = Calendar { timeline: timeline.clone(), periods: Vec::new(), markers: None };
    let Some(spectrum) = Spectrum::new(&Series::new(data, &calendar)) else { return Vec::new() };
    let mut search = Search { spectrum, found: Vec::new() };
    while search.found.len() < MOST_PERIODS
        && let Some(period) = search.best()
    {
        search.add(period);
    }
    let mut periods: Vec<_> =
        search.found.into_iter().map(|period| (period * DECIMAL_SCALE).round() / DECIMAL_SCALE).collect();
    periods.truncate(MOST_PERIODS);
    periods.sort_by(f64::total_cmp);
    periods
}

struct Search {
    spectrum: Spectrum,
    found: Vec<f64>,
}

impl Search {
    fn is_detectable(&self, period: f64) -> bool {
        period >= 2.0 && period * FEWEST_SEASONS <= self.spectrum.length
    }

    /// Whether a frequency is within `reach` of a harmonic of this period.
    fn is_near(frequency: f64, period: f64, reach: f64) -> bool {
        (frequency - (frequency * period).round().max(1.0) / period).abs() < reach
    }

    /// Whether a frequency is a harmonic of a season already found, or leakage from one.
    fn is_explained(&self, frequency: f64) -> bool {
        let resolution = self.spectrum.length.recip();
        let leakage = |period: f64| {
            f64::max(LEAST_LEAKAGE_BINS * resolution, (LEAKAGE / period).min(MOST_LEAKAGE_BINS * resolution))
        };
        let explains = |&period: &f64| {
            frequency * period < EXPLAINED_HARMONICS && Self::is_near(frequency, period, leakage(period))
        };
        self.found.iter().any(explains)
    }

    /// The number and the frequency of each of a period's harmonics that is not yet explained.
    fn harmonics(&self, period: f64) -> impl Iterator<Item = (f64, f64)> {
        let numbers = (1..=HARMONICS.min((period / 2.0 + NYQUIST_SLACK) as usize)).map(|number| number as f64);
        numbers.map(move |number| (number, number / period)).filter(|&(_, frequency)| !self.is_explained(frequency))
    }

    /// The log-odds that there is such a season. Each harmonic may hold a line, and the first is the likeliest to.
    fn evidence(&self, period: f64) -> f64 {
        let terms = self.spectrum.terms;
        let of_harmonic = |(number, frequency): (f64, f64)| {
            let height = self.spectrum.height(frequency);
            let odds = HEIGHTS.map(|expected| terms * (height * (1.0 - expected.recip()) - expected.ln()));
            let (best, chance) = (odds.into_iter().fold(f64::MIN, f64::max), LINE_PRIOR / number);
            if best > CERTAIN_LINE { best + chance.ln() } else { (1.0 - chance + chance * best.exp() / 2.0).ln() }
        };
        self.harmonics(period).map(of_harmonic).sum()
    }

    fn power(&self, period: f64) -> f64 {
        self.harmonics(period)
            .map(|(_, frequency)| {
                self.spectrum.power(frequency) * (1.0 - self.spectrum.height(frequency).recip()).max(0.0)
            })
            .sum()
    }

    fn matters(&self, period: f64) -> bool {
        self.found.first().is_none_or(|&first| {
            self.power(period) > LEAST_POWER * self.spectrum.power(first.recip()).max(self.spectrum.power(2.0 / first))
        })
    }

    fn best(&self) -> Option<f64> {
        let peaks = self.spectrum.peaks(FEWEST_SEASONS / self.spectrum.length, LISTED_PEAKS);
        let unexplained = peaks.into_iter().filter(|&peak| !self.is_explained(peak)).take(PEAKS);
        let rough = unexplained.flat_map(|peak| (1..=OVERTONES).map(move |number| (number as f64 / peak, number)));
        let sharp = rough
            .filter(|&(period, _)| self.is_detectable(period))
            .map(|(period, number)| self.sharpened(period, number));
        // Gaps and a changing strength give a season side lobes, so a further season needs a peak at its fundamental.
        let is_high = |frequency: f64| self.spectrum.height(frequency) > self.spectrum.length.ln() + EVIDENCE;
        let has_fundamental =
            |period: &f64| self.found.is_empty() || (!self.is_explained(period.recip()) && is_high(period.recip()));
        let periods: Vec<_> = sharp.filter(|period| has_fundamental(period) && self.matters(*period)).collect();
        let best = *periods.get(argmax(periods.iter().map(|&period| self.evidence(period))))?;
        let needed = (self.spectrum.length.ln() + EVIDENCE) * if self.found.is_empty() { 1.0 } else { 2.0 };
        (self.evidence(best) > needed).then(|| self.rounded(best))
    }

    /// Adds a period, with its week if it is a day, or its day if it is a week.
    fn add(&mut self, period: f64) {
        let is_day =
            |day: &f64| day.fract() == 0.0 && *day >= SHORTEST_DAY && self.evidence(*day) > 0.5 * self.evidence(period);
        let day = WEEKS.map(|days| period / days).into_iter().find(is_day).unwrap_or(period);
        self.found.push(day);
        let weeks =
            WEEKS.map(|days| days * day).into_iter().filter(|&week| self.is_detectable(week) && self.matters(week));
        let weeks: Vec<_> =
            weeks.map(|week| (self.evidence(week), week)).filter(|&(evidence, _)| evidence > EVIDENCE).collect();
        self.found.extend(weeks.get(argmax(weeks.iter().map(|&(evidence, _)| evidence))).map(|&(_, week)| week));
    }

    /// The period with the most evidence near `rough`, which was estimated from its harmonic of this `number`.
    fn sharpened(&self, rough: f64, number: usize) -> f64 {
        let reach = COARSE_REACH * rough * rough / self.spectrum.length / number as f64;
        let near = || {
            (-COARSE_STEPS..=COARSE_STEPS)
                .map(move |step| (rough + reach * f64::from(step) / f64::from(COARSE_STEPS)).max(2.0))
        };
        near().nth(argmax(near().map(|period| self.evidence(period)))).unwrap_or(rough)
    }

    /// The period near this one that fits its lines best, or a round one that does nearly as well.
    fn rounded(&self, rough: f64) -> f64 {
        let fit = |period: f64| {
            let height = |(number, frequency): (f64, f64)| self.spectrum.height_beside(frequency, number / period);
            self.harmonics(rough)
                .filter(|&(_, frequency)| self.spectrum.height(frequency) > HEIGHTS[0])
                .map(height)
                .sum::<f64>()
        };
        let reach = 0.5 * rough * rough / self.spectrum.length;
        let near = || {
            (-FINE_STEPS..=FINE_STEPS)
                .map(move |step| (rough + reach * f64::from(step) / f64::from(FINE_STEPS)).max(2.0))
        };
        let best = near().nth(argmax(near().map(fit))).filter(|&best| fit(best) > 0.0).unwrap_or(rough);
        let nearest = |(unit, favour): (f64, f64)| {
            (if unit.fract() == 0.0 { (best / unit).round() * unit } else { unit }, favour)
        };
        let is_near = |&(round, _): &(f64, f64)| {
            round >= 2.0 && (round - best).abs() < reach && fit(round) >= NEARLY * fit(best) - 1.0
        };
        let rounds: Vec<_> = ROUND.map(nearest).into_iter().filter(is_near).collect();
        rounds.get(argmax(rounds.iter().map(|(round, favour)| favour * fit(*round)))).map_or(best, |&(round, _)| round)
    }
}
