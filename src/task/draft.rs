//! The door: an upload is parsed once, and admitted if the solver can take it.

use super::model::Match;
use super::{
    InputSummary, Limits, MaskName, Params, RawParams, Refusal, SavedModel, Scratch, Source, Task, is_parameter,
};
use crate::codes::ErrorCode;
use crate::formats::table::{Intent, Purpose};
use crate::formats::{self, Dataset, Format, Keys, Mask, ReadOptions};
use crate::solver::{self, Method};

/// About what the checks before a job keep for a point, for a point of a series, and for a feature.
const BYTES_A_POINT: usize = 32;
const BYTES_A_STEP: usize = 128;
const BYTES_A_FEATURE: usize = 512;
/// A model's bytes, the task's copy of them, and its two decoded forms.
const MODEL_COPIES: u64 = 6;

/// What a user sent.
pub(crate) struct Upload {
    pub data: Box<dyn Source>,
    pub mask: Option<(MaskName, Box<dyn Source>)>,
    pub params: RawParams,
    /// For what a compressed file unpacks to.
    pub scratch: Scratch,
}

/// A parsed upload. Its parameters say which model, if any, is needed to admit it.
pub(crate) struct Draft {
    params: Params,
    dataset: Dataset,
}

pub(crate) fn read(upload: Upload, limits: &Limits) -> Result<Draft, Refusal> {
    let Upload { data, mask, params: mut raw, scratch } = upload;
    let limits_for = |reading: &ReadOptions| if reading.entries.is_some() { limits.of_list() } else { limits.clone() };
    let reading = raw.check()?.reading;
    let mut opened = formats::open(data, &reading, &limits_for(&reading), &scratch)?;
    opened.params.iter().try_for_each(|(name, value)| raw.add(name, value))?;
    let mut params = raw.check()?;
    params.options = params.options.explicit();
    let limits = &limits_for(&params.reading);
    if let Some((name, source)) = mask {
        opened.add_mask(Mask::read(name, source, &params.reading, limits, &scratch)?)?;
    }
    let purpose = match params.options.method {
        _ if params.model.is_some() => Purpose::Model,
        Some(Method::Auto) => Purpose::Auto,
        _ => Purpose::Paper,
    };
    let keys = Keys { time: params.options.time.clone(), series: params.options.series.clone() };
    let intent = Intent { purpose, keys, is_ordered: params.options.is_ordered(), known: params.options.known.clone() };
    let dataset = opened.interpret(&mut params.reading, &intent, limits)?;
    let is_one_record = dataset.format == Format::Json && dataset.layout.rows == 1 && purpose != Purpose::Model;
    if is_one_record && dataset.layout.header.as_ref().is_some_and(|names| names.iter().all(|name| is_parameter(name)))
    {
        return Err(Refusal::data("The JSON object has parameters, but no `data`. Add the rows as `data`."));
    }
    Ok(Draft { params, dataset })
}

impl Draft {
    pub fn params(&self) -> &Params {
        &self.params
    }

    pub fn admit(self, model: Option<&SavedModel>, limits: &Limits) -> Result<Task, Refusal> {
        let Self { mut params, mut dataset } = self;
        limits.account.keep(checking_bytes(&dataset, &params, model))?;
        model.map(|model| model.lend_entries(&mut dataset, &mut params.reading)).transpose()?;
        model.map(|model| model.lend_keys(&mut dataset, &mut params.options)).transpose()?;
        let matched = model.map(|model| Match::new(model, &mut dataset, &params.reading)).transpose()?;
        let input = InputSummary::of(&dataset);
        let task = Task::new(params, input, dataset, matched, &limits.account);
        task.admitted(limits)
    }
}

/// What it takes, beside the dataset, to turn it to the solver's form and to look it over.
fn checking_bytes(dataset: &Dataset, params: &Params, model: Option<&SavedModel>) -> u64 {
    let [points, features] = dataset.layout.orient(dataset.layout.shape());
    let a_point = if params.options.is_ordered() || model.is_some() { BYTES_A_STEP } else { BYTES_A_POINT };
    let copies = 8 * dataset.values.len() + size_of_val(&dataset.censored[..]);
    // Columns that a model does not use are spelt out in a new copy of the text.
    let for_model = model.map_or(0, |model| MODEL_COPIES * model.size() + 2 * dataset.text.len() as u64);
    (copies + points * a_point + features * BYTES_A_FEATURE) as u64 + for_model
}

impl From<solver::Error> for Refusal {
    fn from(error: solver::Error) -> Self {
        let code = match error {
            solver::Error::InvalidOption { .. } => ErrorCode::InvalidParameter,
            solver::Error::InvalidData(_) => ErrorCode::InvalidData,
            solver::Error::InvalidModel(_) => ErrorCode::InvalidModel,
            solver::Error::Numerical(_) => ErrorCode::NumericalFailure,
            // Whoever stopped the solver knows why, and says that instead.
            _ => ErrorCode::InternalError,
        };
        Self::new(code, error.to_string())
    }
}
