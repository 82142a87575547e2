//! Points that were followed through the frames of a video.

use super::two_view::Match;
use crate::auto::table::Sample;
use crate::numeric::quantile;
use crate::standardizer::root_mean_square;

/// The share of the tracks that are shorter than a short one.
const SHORT: f64 = 0.02;
/// Steps are meant for tracks of up to so many frames.
const PLAIN_LIFE: usize = 20;

pub struct Tracks {
    /// For each frame, each track's x and y, or NaN. They are centred, and have a spread of 1.
    frames: Vec<Vec<[f64; 2]>>,
    /// The frames that a short track is seen in, and those that a usual one is.
    short_life: usize,
    usual_life: usize,
}

impl Tracks {
    /// These rows of the sample, if they are tracks in a picture.
    pub fn of(sample: &Sample, rows: &[usize]) -> Option<Self> {
        let coordinates = sample.coordinates.as_ref().filter(|found| found.are_tracks && found.axes == 2)?;
        let values = sample.data.select(rows).with_nans();
        let place = |row: usize, first: usize| {
            [first, first + 1].map(|column| sample.columns[column].outward(values[[row, column]]))
        };
        Self::new(
            coordinates.firsts.iter().map(|&first| (0..rows.len()).map(|row| place(row, first)).collect()).collect(),
        )
    }

    pub fn new(mut frames: Vec<Vec<[f64; 2]>>) -> Option<Self> {
        let is_seen = |place: &&[f64; 2]| !(place[0] + place[1]).is_nan();
        let seen = || frames.iter().flatten().filter(is_seen);
        let count = seen().count() as f64;
        let centre = [0, 1].map(|axis| seen().map(|place| place[axis] / count).sum::<f64>());
        let spread = root_mean_square(seen().flat_map(|place| [place[0] - centre[0], place[1] - centre[1]]));
        let life = |track: usize| frames.iter().map(|frame| &frame[track]).filter(is_seen).count() as f64;
        let mut lives: Vec<_> = (0..frames.first()?.len()).map(life).collect();
        let [short_life, usual_life] = [SHORT, 0.5].map(|share| quantile(&mut lives, share) as usize);
        frames.iter_mut().flatten().for_each(|place| *place = [0, 1].map(|axis| (place[axis] - centre[axis]) / spread));
        spread.is_normal().then_some(Self { frames, short_life, usual_life })
    }

    pub fn count(&self) -> usize {
        self.frames[0].len()
    }

    /// A step between frames, lengthened where the tracks are long, since those mostly move slowly.
    pub fn stretched(&self, step: usize) -> usize {
        step * self.usual_life.max(PLAIN_LIFE) / PLAIN_LIFE
    }

    /// Pairs of frames that lie `step` apart: about `wanted`, or as many as it takes for a short track to be in one.
    pub fn pairs(&self, step: usize, wanted: usize) -> impl Iterator<Item = [usize; 2]> + use<> {
        let starts = self.frames.len().saturating_sub(step);
        let life = if self.short_life > step { self.short_life } else { self.usual_life };
        let stride = starts.div_ceil(wanted).min(life.saturating_sub(step)).max(1);
        (0..starts).step_by(stride).map(move |from| [from, from + step])
    }

    /// Those of these tracks that both frames have, each with its index among them.
    pub fn matches(&self, [from, to]: [usize; 2], tracks: &[usize]) -> (Vec<usize>, Vec<Match>) {
        let (from, to) = (&self.frames[from], &self.frames[to]);
        let matches = tracks.iter().map(|&track| [from[track][0], from[track][1], to[track][0], to[track][1]]);
        matches.enumerate().filter(|(_, at)| !at.iter().sum::<f64>().is_nan()).unzip()
    }
}
