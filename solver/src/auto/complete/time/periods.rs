//! Finds the seasons of a series, as combs of sharp lines in its spectrum.

use std::sync::Arc;

use super::spectrum::Spectrum;
use super::{Calendar, Series};
use crate::masked::Masked;
use crate::numeric::argmax;
use crate::timeline::Timeline;

/// Two seasons that are nearly whole are the least that shows one.
const FEWEST_SEASONS: f64 = 1.9;
/// The log-odds that a period needs, beyond the logarithm of the frequencies at which chance could have put it.
const EVIDENCE: f64 = 5.0;
/// The share of the first season's power that another needs.
const LEAST_POWER: f64 = 0.01;
const MOST_PERIODS: usize = 3;
/// The peaks that are followed up, each as one of a period's first few harmonics.
const PEAKS: usize = 40;
const OVERTONES: usize = 6;
const HARMONICS: usize = 14;
/// The days of a week, with and without its end.
const WEEKS: [f64; 2] = [7.0, 5.0];
/// Round periods are the days and the weeks of a year, and multiples of a day's minutes, of a dozen and of 1.
/// Each has the factor by which it is favoured, and needs the second share of the best period's fit.
const ROUND: [(f64, f64); 5] = [(365.25, 1.1), (365.25 / 7.0, 1.0), (1440.0, 1.15), (12.0, 1.05), (1.0, 1.0)];
const NEARLY: f64 = 0.85;
/// The heights that a line is expected to have.
const HEIGHTS: [f64; 3] = [5.0, 30.0, 300.0];

/// In ticks, the shortest first.
pub fn periods(data: &Masked, timeline: &Arc<Timeline>) -> Vec<f64> {
    let calendar = Calendar { timeline: timeline.clone(), periods: Vec::new() };
    let Some(spectrum) = Spectrum::new(&Series::new(data, &calendar)) else { return Vec::new() };
    let mut search = Search { spectrum, found: Vec::new() };
    while let Some(period) = search.best().filter(|_| search.found.len() < MOST_PERIODS) {
        search.add(period);
    }
    let mut periods: Vec<_> = search.found.into_iter().map(|period| (period * 1e4).round() / 1e4).collect();
    periods.truncate(MOST_PERIODS);
    periods.sort_by(f64::total_cmp);
    periods
}

struct Search {
    spectrum: Spectrum,
    found: Vec<f64>,
}

impl Search {
    fn is_seen(&self, period: f64) -> bool {
        period >= 2.0 && period * FEWEST_SEASONS <= self.spectrum.length
    }

    /// Whether a frequency is within `reach` of a harmonic of this period.
    fn is_near(frequency: f64, period: f64, reach: f64) -> bool {
        (frequency - (frequency * period).round().max(1.0) / period).abs() < reach
    }

    /// Whether it belongs to a season that was found. A line leaks into its neighbours, and more so as its strength varies.
    fn is_explained(&self, frequency: f64) -> bool {
        let resolution = self.spectrum.length.recip();
        let skirt = |period: f64| f64::max(1.5 * resolution, (0.1 / period).min(20.0 * resolution));
        let is_own = |&period: &f64| {
            frequency * period < 4.0 * HARMONICS as f64 && Self::is_near(frequency, period, skirt(period))
        };
        self.found.iter().any(is_own)
    }

    /// Its harmonics that are not yet explained, each with its number.
    fn harmonics(&self, period: f64) -> impl Iterator<Item = (f64, f64)> {
        let numbers = (1..=HARMONICS.min((period / 2.0 + 0.01) as usize)).map(|number| number as f64);
        numbers.map(move |number| (number, number / period)).filter(|each| !self.is_explained(each.1))
    }

    /// The log-odds that there is such a season. Each harmonic may hold a line, and the first is the likeliest to.
    fn evidence(&self, period: f64) -> f64 {
        let terms = self.spectrum.terms;
        let of_harmonic = |(number, frequency): (f64, f64)| {
            let height = self.spectrum.height(frequency);
            let odds = HEIGHTS.map(|expected| terms * (height * (1.0 - expected.recip()) - expected.ln()));
            let (best, chance) = (odds.into_iter().fold(f64::MIN, f64::max), 0.8 / number);
            if best > 30.0 { best + chance.ln() } else { (1.0 - chance + chance * best.exp() / 2.0).ln() }
        };
        self.harmonics(period).map(of_harmonic).sum()
    }

    fn power(&self, period: f64) -> f64 {
        self.harmonics(period)
            .map(|(_, own)| self.spectrum.power(own) * (1.0 - self.spectrum.height(own).recip()).max(0.0))
            .sum()
    }

    fn matters(&self, period: f64) -> bool {
        self.found.first().is_none_or(|&first| {
            self.power(period) > LEAST_POWER * self.spectrum.power(first.recip()).max(self.spectrum.power(2.0 / first))
        })
    }

    fn best(&self) -> Option<f64> {
        let peaks = self.spectrum.peaks(FEWEST_SEASONS / self.spectrum.length, 50 * PEAKS);
        let open = peaks.into_iter().filter(|&peak| !self.is_explained(peak)).take(PEAKS);
        let rough = open.flat_map(|peak| (1..=OVERTONES).map(move |number| (number as f64 / peak, number)));
        let sharp = rough.filter(|each| self.is_seen(each.0)).map(|(period, number)| self.sharpened(period, number));
        // Gaps and a changing strength put side lines beside a season's own, so a further one must show its first line.
        let is_high = |tone: f64| self.spectrum.height(tone) > self.spectrum.length.ln() + EVIDENCE;
        let is_own_tone =
            |period: &f64| self.found.is_empty() || (!self.is_explained(period.recip()) && is_high(period.recip()));
        let periods: Vec<_> = sharp.filter(|period| is_own_tone(period) && self.matters(*period)).collect();
        let best = *periods.get(argmax(periods.iter().map(|&period| self.evidence(period))))?;
        let needed = (self.spectrum.length.ln() + EVIDENCE) * if self.found.is_empty() { 1.0 } else { 2.0 };
        (self.evidence(best) > needed).then(|| self.rounded(best))
    }

    /// Adds a period, with its week if it is a day, or its day if it is a week.
    fn add(&mut self, period: f64) {
        let is_day = |day: &f64| day.fract() == 0.0 && *day >= 4.0 && self.evidence(*day) > 0.5 * self.evidence(period);
        let day = WEEKS.map(|days| period / days).into_iter().find(is_day).unwrap_or(period);
        self.found.push(day);
        let weeks = WEEKS.map(|days| days * day).into_iter().filter(|&week| self.is_seen(week) && self.matters(week));
        let weeks: Vec<_> = weeks.map(|week| (self.evidence(week), week)).filter(|each| each.0 > EVIDENCE).collect();
        self.found.extend(weeks.get(argmax(weeks.iter().map(|each| each.0))).map(|each| each.1));
    }

    /// The best period near one that was told from this harmonic.
    fn sharpened(&self, rough: f64, number: usize) -> f64 {
        let reach = 0.4 * rough * rough / self.spectrum.length / number as f64;
        let near = || (-12..=12).map(move |step| (rough + reach * f64::from(step) / 12.0).max(2.0));
        near().nth(argmax(near().map(|period| self.evidence(period)))).unwrap_or(rough)
    }

    /// The period near this one that fits its lines best, or a round one that does nearly as well.
    fn rounded(&self, rough: f64) -> f64 {
        let fit = |period: f64| {
            let height = |(number, frequency): (f64, f64)| self.spectrum.height_beside(frequency, number / period);
            self.harmonics(rough).filter(|each| self.spectrum.height(each.1) > HEIGHTS[0]).map(height).sum::<f64>()
        };
        let reach = 0.5 * rough * rough / self.spectrum.length;
        let near = || (-400..=400).map(move |step| (rough + reach * f64::from(step) / 400.0).max(2.0));
        let best = near().nth(argmax(near().map(fit))).filter(|&best| fit(best) > 0.0).unwrap_or(rough);
        let nearest = |(unit, favour): (f64, f64)| {
            (if unit.fract() == 0.0 { (best / unit).round() * unit } else { unit }, favour)
        };
        let is_near = |&(round, _): &(f64, f64)| {
            round >= 2.0 && (round - best).abs() < reach && fit(round) >= NEARLY * fit(best) - 1.0
        };
        let rounds: Vec<_> = ROUND.map(nearest).into_iter().filter(is_near).collect();
        rounds.get(argmax(rounds.iter().map(|(round, favour)| favour * fit(*round)))).map_or(best, |each| each.0)
    }
}
