//! Finds neighbouring columns that are one point's x, y and z: a track's places in its frames, or a frame's markers.

use ndarray::{ArrayView1, ArrayView2};

use crate::Names;
use crate::error::{Error, Result};
use crate::timeline::Timeline;

/// With fewer points in a row, nothing is gained by knowing them.
const FEWEST_POINTS: usize = 4;
/// Gaps take whole points if no more than one in so many takes a part of one.
const PARTS_ONE_IN: usize = 20;
/// The rows and the points that are looked at.
const MOST_ROWS: usize = 2000;
const MOST_POINTS: usize = 200;
/// Points move smoothly if their steps change by less than this share of their own mean square. For a random walk that
/// share is 2, and for values in no order 3.
const SMOOTH: f64 = 1.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Coordinates {
    /// 2 or 3.
    pub axes: usize,
    /// Each point's first feature, in order.
    pub firsts: Vec<usize>,
    /// Whether a row is one point, seen whole or not at all in frame after frame.
    pub are_tracks: bool,
}

impl Coordinates {
    /// `asked` is the option, and `keys` are the features that hold times or units.
    pub fn find(
        data: ArrayView2<f64>,
        asked: Option<usize>,
        keys: &[usize],
        timeline: Option<&Timeline>,
        names: &dyn Names,
    ) -> Result<Option<Self>> {
        if asked == Some(0) {
            return Ok(None);
        }
        let features: Vec<_> = (0..data.ncols()).filter(|feature| !keys.contains(feature)).collect();
        let named = Self::named(&names.references(&Vec::from_iter(0..data.ncols())));
        let moves = |found: &Self| found.has_smooth_rows(data) || found.has_smooth_columns(data, timeline);
        // A frame's number and its time may come first.
        let by_gaps = |axes: usize| {
            Self::of(&features[features.len() % axes..], axes)
                .filter(|found| found.firsts.len() >= FEWEST_POINTS && found.loses_whole_points(data) == Some(true))
                .filter(moves)
        };
        let found = match asked {
            None => named.or_else(|| by_gaps(3)).or_else(|| by_gaps(2)),
            Some(axes) => {
                let found = named.filter(|named| named.axes == axes).or_else(|| Self::of(&features, axes));
                let problem = format!(
                    "is {axes}, but the {} features do not fall into runs of {axes} neighbours. {}",
                    features.len(),
                    names.how_to_leave_out().trim_end_matches('.')
                );
                Some(found.ok_or(Error::InvalidOption { name: "coordinates", problem })?)
            }
        };
        Ok(found.map(|found| {
            let are_tracks = found.loses_whole_points(data) != Some(false) && found.has_smooth_rows(data);
            Self { are_tracks, ..found }
        }))
    }

    pub fn contains(&self, feature: usize) -> bool {
        self.point_of(feature).is_some()
    }

    /// The features of the point that has this one.
    pub fn point_of(&self, feature: usize) -> Option<std::ops::Range<usize>> {
        let first = self.firsts[self.firsts.partition_point(|&first| first <= feature).checked_sub(1)?];
        Some(first..first + self.axes).filter(|point| point.contains(&feature))
    }

    fn of(features: &[usize], axes: usize) -> Option<Self> {
        let first =
            |point: &[usize]| (point.len() == axes && point[axes - 1] == point[0] + axes - 1).then_some(point[0]);
        Some(Self { axes, firsts: features.chunks(axes).map(first).collect::<Option<_>>()?, are_tracks: false })
    }

    /// By names such as `x1, y1` or `Toe.X, Toe.Y, Toe.Z`. Other columns may lie between the points.
    fn named(names: &[String]) -> Option<Self> {
        let follows = |first: usize, axis: usize, letter: char| {
            names.get(first + axis).is_some_and(|name| {
                let pairs = names[first].chars().zip(name.chars()).filter(|(a, b)| a != b);
                name.len() == names[first].len()
                    && pairs.map(|(a, b)| [a, b].map(|at| at.to_ascii_lowercase())).eq([['x', letter]])
            })
        };
        let in_planes = (0..names.len()).filter(|&first| follows(first, 1, 'y'));
        let (in_space, in_planes): (Vec<_>, Vec<_>) = in_planes.partition(|&first| follows(first, 2, 'z'));
        let (axes, firsts) = if in_space.len() >= in_planes.len() { (3, in_space) } else { (2, in_planes) };
        (firsts.len() >= FEWEST_POINTS).then_some(Self { axes, firsts, are_tracks: false })
    }

    /// None if no row has some of its points and lacks others.
    fn loses_whole_points(&self, data: ArrayView2<f64>) -> Option<bool> {
        let (mut whole, mut parts) = (0, 0);
        for values in data.outer_iter().step_by(data.nrows().div_ceil(MOST_ROWS)) {
            let lost = |&first: &usize| (first..first + self.axes).filter(|&feature| values[feature].is_nan()).count();
            let mut counts = [0; 4];
            self.firsts.iter().take(MOST_POINTS).for_each(|first| counts[lost(first)] += 1);
            whole += if counts[0] > 0 { counts[self.axes] } else { 0 };
            parts += counts[1..self.axes].iter().sum::<usize>();
        }
        (whole + parts > 0).then_some(PARTS_ONE_IN * parts <= whole)
    }

    /// What all the rows do in a frame is left out, since a camera may shake.
    fn has_smooth_rows(&self, data: ArrayView2<f64>) -> bool {
        let runs = self.firsts.windows(3).take(MOST_POINTS);
        let runs = runs.flat_map(|run| (0..self.axes).map(move |axis| [run[0] + axis, run[1] + axis, run[2] + axis]));
        let rows = || data.outer_iter().step_by(data.nrows().div_ceil(MOST_ROWS));
        are_smooth(runs.map(|run| rows().map(move |values| run.map(|feature| values[feature]))))
    }

    fn has_smooth_columns(&self, data: ArrayView2<f64>, timeline: Option<&Timeline>) -> bool {
        let point = |place: usize| timeline.map_or(place, |timeline| timeline.points[place]);
        let runs = |column: ArrayView1<'_, f64>| -> Vec<_> {
            (2..data.nrows().min(MOST_ROWS)).map(|last| [2, 1, 0].map(|back| column[point(last - back)])).collect()
        };
        let features = self.firsts.iter().take(MOST_POINTS).flat_map(|&first| first..first + self.axes);
        are_smooth(features.map(|feature| runs(data.column(feature)).into_iter()))
    }
}

/// Each group has runs of three values in a row. Their steps count as they differ from the group's mean ones.
fn are_smooth(groups: impl Iterator<Item = impl Iterator<Item = [f64; 3]>>) -> bool {
    let mut squares = [0.0; 2];
    for group in groups {
        let runs: Vec<_> = group.map(|[a, b, c]| [b - a, (c - b) - (b - a)]).filter(|run| !run[1].is_nan()).collect();
        for (index, sum) in squares.iter_mut().enumerate() {
            let mean = runs.iter().map(|run| run[index]).sum::<f64>() / runs.len() as f64;
            *sum += runs.iter().map(|run| (run[index] - mean).powi(2)).sum::<f64>();
        }
    }
    squares[1] < SMOOTH * squares[0]
}
