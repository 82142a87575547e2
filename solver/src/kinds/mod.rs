//! What the columns of numbers measure, where that changes how they are filled. It is known before solving.

mod angles;
mod coordinates;
mod dropout;
mod totals;

use ndarray::ArrayView2;

pub(crate) use self::coordinates::Coordinates;
pub(crate) use self::dropout::Dropout;
pub(crate) use self::totals::Steps;
use crate::Names;
use crate::auto::Model;
use crate::requests::Requests;
use crate::survey::Survey;
use crate::timeline::Timeline;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Number,
    /// Degrees around a circle.
    Angle,
    /// It never falls from one step in time to the next.
    RunningTotal,
}

/// One for each feature. A model has settled which are angles.
pub(crate) fn find(
    data: ArrayView2<f64>,
    survey: &Survey,
    timeline: Option<&Timeline>,
    coordinates: Option<&Coordinates>,
    requests: &Requests,
    model: Option<&Model>,
    names: &dyn Names,
) -> Vec<Kind> {
    let kind = |feature: usize| {
        let learnt = model.map(|model| model.rules.features[feature].kind);
        let is_open = !coordinates.is_some_and(|coordinates| coordinates.contains(feature));
        let is_angle = match (learnt, &requests.angles) {
            (Some(kind), _) => kind == Kind::Angle,
            (None, Some(asked)) => asked[feature],
            (None, None) => is_open && angles::is_angle(data, feature, survey, timeline, names),
        };
        let is_total = |timeline| totals::is_running_total(data.column(feature), &survey.features[feature], timeline);
        match is_angle {
            true => Kind::Angle,
            false if is_open && timeline.is_some_and(is_total) => Kind::RunningTotal,
            false => learnt.unwrap_or_default(),
        }
    };
    (0..data.ncols()).map(kind).collect()
}
