//! A model as bytes: its format's number, and then frozen types in postcard's encoding. Never add, remove or reorder a
//! field of those. Thawing checks every size.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::model::{Calibration, Model, Sample};
use super::prior::Component;
use super::units::{Unit, Units};
use crate::auto::{Rule, Warp};
use crate::metered::{Meter, decode};
use crate::numeric::packed::{LANES, triangle};

/// The numbers from 128 up are for this kind of model. The second adds `round` at the end.
pub const FORMATS: [u8; 2] = [128, 129];
const WIDEST: usize = 64;

#[derive(Serialize, Deserialize)]
struct Frozen {
    /// The common one, and then any for each column.
    units: Vec<FrozenUnit>,
    means: Vec<f64>,
    samples: Vec<FrozenSample>,
    order: Vec<usize>,
    ranks: Vec<usize>,
    calibration: Option<[f64; 2]>,
}

#[derive(Serialize, Deserialize)]
struct FrozenUnit {
    /// Its side, origin, two bends, mean and spread.
    warp: [f64; 6],
    bounds: [f64; 2],
    decimals: Option<u8>,
    least: Option<f64>,
    is_positive: bool,
    steps: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct FrozenSample {
    columns: Vec<f32>,
    /// Each one's weight, mean and precision.
    components: Vec<(f32, Vec<f32>, Vec<f32>)>,
    noise: f32,
}

impl Model {
    pub fn to_bytes(&self) -> Vec<u8> {
        let Self { units, samples, order, ranks, calibration, round } = self.clone();
        let unit = |Unit { warp, rule, steps }| {
            let (Warp { side, origin, bend, mean, spread }, Rule { bounds, decimals, least, is_positive, .. }) =
                (warp, rule);
            FrozenUnit {
                warp: [side, origin, bend[0], bend[1], mean, spread],
                bounds,
                decimals,
                least,
                is_positive,
                steps,
            }
        };
        let sample = |Sample { columns, components, noise }| FrozenSample {
            columns: columns.into_iter().collect(),
            components: components.into_iter().map(|own| (own.log_weight, own.mean, own.precision)).collect(),
            noise,
        };
        let frozen = Frozen {
            units: [units.common].into_iter().chain(units.own).map(unit).collect(),
            means: units.means,
            samples: samples.into_iter().map(sample).collect(),
            order,
            ranks,
            calibration: calibration.map(|own| [own.factor, own.tails]),
        };
        postcard::to_extend(&(frozen, round), vec![FORMATS[1]]).expect("a model holds nothing that postcard refuses")
    }

    /// The bytes after the format's number. None if they are damaged.
    pub fn decode(format: u8, bytes: &[u8], meter: Meter) -> Option<Self> {
        let (Frozen { units, means, samples, order, ranks, calibration }, round) =
            if format == FORMATS[0] { (decode(bytes, meter)?, false) } else { decode(bytes, meter)? };
        let unit = |FrozenUnit { warp, bounds, decimals, least, is_positive, steps }| {
            let [side, origin, low, high, mean, spread] = warp;
            let rule = Rule { bounds, decimals, least, is_positive, ..Rule::FREE };
            Unit { warp: Warp { side, origin, bend: [low, high], mean, spread }, rule, steps }
        };
        let (mut own, width) =
            (Vec::from_iter(units.into_iter().map(unit)), samples.first()?.columns.len().checked_div(means.len())?);
        let common = (!own.is_empty()).then(|| own.remove(0))?;
        let mut sorted = order.clone();
        sorted.sort_unstable();
        let is_sound = (LANES..=WIDEST).contains(&width)
            && width.is_multiple_of(LANES)
            && (own.is_empty() || own.len() == means.len())
            && !order.is_empty()
            && sorted.into_iter().eq(0..ranks.len());
        let sample = |FrozenSample { columns, components, noise }| {
            let component = |(log_weight, mean, precision): (f32, Vec<f32>, Vec<f32>)| {
                (mean.len() + 1 == width && precision.len() == triangle(mean.len())).then_some(Component {
                    log_weight,
                    mean,
                    precision,
                })
            };
            let components: Vec<_> = components.into_iter().map(component).collect::<Option<_>>()?;
            let columns = Array2::from_shape_vec((means.len(), width), columns).ok()?;
            (is_sound && components.len() == order.len()).then_some(Sample { columns, components, noise })
        };
        let samples = samples.into_iter().map(sample).collect::<Option<_>>()?;
        let calibration = calibration.map(|[factor, tails]| Calibration { factor, tails });
        Some(Self { units: Units { common, own, means }, samples, order, ranks, calibration, round })
    }
}
