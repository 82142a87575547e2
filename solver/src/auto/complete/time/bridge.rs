//! Bridges a stretch's gaps for its spectrum. Straight lines would cut pieces out of a season, and where the gaps come
//! regularly, those cuts look like a season of their own. So the strongest waves go on through them.

use std::f64::consts::TAU;

use rustfft::Fft;
use rustfft::num_complex::Complex;

use crate::numeric::{argmax, ratio};

/// Straight lines do well enough unless one tick in so many lies in a longer gap than this.
const LONG_ONE_IN: f64 = 20.0;
const SHORT_GAP: f64 = 3.0;
/// So many waves are followed, each if it repeats so often and has this share of the variance that is left.
const MOST_WAVES: usize = 3;
const FEWEST_CYCLES: f64 = 4.0;
const STRONG: f64 = 0.3;

/// A value for each tick from the first known one to the last, and NaN beyond. `known` has ticks with centred values.
pub fn bridged(mut known: Vec<(f64, f64)>, length: usize, transform: &dyn Fft<f64>) -> Vec<f64> {
    let gaps = known.windows(2).map(|pair| pair[1].0 - pair[0].0 - 1.0);
    let has_long_gaps = LONG_ONE_IN * gaps.filter(|&gap| gap > SHORT_GAP).sum::<f64>() > length as f64;
    let mut waves = Vec::new();
    while has_long_gaps
        && waves.len() < MOST_WAVES
        && let Some(wave) = strongest_wave(&known, length, transform)
    {
        known.iter_mut().for_each(|(tick, value)| *value -= wave(*tick));
        waves.push(wave);
    }
    let mut filled = vec![f64::NAN; length];
    for (&(from, a), &(to, b)) in known.iter().zip(&known[1..]) {
        for tick in (from as usize..=to as usize).map(|tick| tick as f64) {
            let line = a + (b - a) * (tick - from) / (to - from);
            filled[tick as usize] = waves.iter().fold(line, |sum, wave| sum + wave(tick));
        }
    }
    filled
}

/// Of the values with zeros after them.
pub fn transformed(values: impl Iterator<Item = f64>, transform: &dyn Fft<f64>) -> Vec<Complex<f64>> {
    let mut terms: Vec<_> = values.map(Complex::from).collect();
    terms.resize(transform.len(), Complex::default());
    transform.process(&mut terms);
    terms
}

fn strongest_wave(
    known: &[(f64, f64)],
    length: usize,
    transform: &dyn Fft<f64>,
) -> Option<impl Fn(f64) -> f64 + use<>> {
    let mut values = vec![0.0; length];
    known.iter().for_each(|&(tick, value)| values[tick as usize] = value);
    let terms = transformed(values.into_iter(), transform);
    let top = 1 + argmax(terms[1..terms.len() / 2].iter().map(|term| term.norm_sqr()));
    let [below, at, above] = [top - 1, top, top + 1].map(|index| terms[index].norm());
    let frequency = (top as f64 + 0.5 * ratio(above - below, 2.0 * at - below - above)) / terms.len() as f64;
    let turn = move |tick: f64| Complex::cis(TAU * frequency * tick);
    let mean = known.iter().map(|&(tick, value)| turn(-tick) * value).sum::<Complex<f64>>() / known.len() as f64;
    let variance = known.iter().map(|(_, value)| value * value).sum::<f64>() / known.len() as f64;
    (frequency * length as f64 >= FEWEST_CYCLES && 2.0 * mean.norm_sqr() > STRONG * variance)
        .then_some(move |tick: f64| 2.0 * (mean * turn(tick)).re)
}
