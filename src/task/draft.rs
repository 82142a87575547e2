//! The door: an upload is parsed once, and admitted if the solver can take it.

use super::matching::Match;
use super::records::{self, Order};
use super::{
    InputSummary, Limits, MaskName, Params, RawParams, Refusal, SavedModel, Scratch, Source, Task, is_parameter,
};
use crate::codes::ErrorCode;
use crate::formats::table::{Intent, Purpose};
use crate::formats::{self, Dataset, Format, Keys, Mask, Opened, ReadOptions};
use crate::solver::{self, Method};

/// About what the checks before a job keep for a point, for a point of a series, and for a feature.
const BYTES_A_POINT: usize = 32;
const BYTES_A_STEP: usize = 128;
const BYTES_A_FEATURE: usize = 512;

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
    opened: Opened,
}

pub(crate) fn read(upload: Upload, limits: &Limits) -> Result<Draft, Refusal> {
    let Upload { data, mask, params: mut raw, scratch } = upload;
    let reading = raw.check()?.reading;
    let mut opened = formats::open(data, &reading, &limits_for(&reading, limits), &scratch)?;
    opened.params.iter().try_for_each(|(name, value)| raw.add(name, value))?;
    let mut params = raw.check()?;
    params.options = params.options.explicit();
    let limits = &limits_for(&params.reading, limits);
    if let Some((name, source)) = mask {
        opened.add_mask(Mask::read(name, source, &params.reading, limits, &scratch)?)?;
    }
    Ok(Draft { params, opened })
}

impl Draft {
    pub fn params(&self) -> &Params {
        &self.params
    }

    pub fn admit(self, model: Option<&SavedModel>, limits: &Limits) -> Result<Task, Refusal> {
        self.admit_in(Order::AsSent, model, limits)
    }

    pub(super) fn admit_in(self, order: Order, model: Option<&SavedModel>, limits: &Limits) -> Result<Task, Refusal> {
        let Self { mut params, mut opened } = self;
        let of_reading = &limits_for(&params.reading, limits);
        let arranged = model.map(|model| records::arrange(&mut opened, model.header(), &params, order, of_reading));
        let unknown_fields = arranged.transpose()?.flatten();
        let mut dataset = interpret(opened, &mut params, of_reading)?;
        dataset.warnings.extend(unknown_fields);
        limits.account.keep(checking_bytes(&dataset, &params))?;
        model.map(|model| model.lend_entries(&mut dataset, &mut params.reading)).transpose()?;
        model.map(|model| model.lend_keys(&mut dataset, &mut params.options)).transpose()?;
        let matched = model.map(|model| Match::new(model, &mut dataset, &params.reading)).transpose()?;
        let input = InputSummary::of(&dataset);
        let task = Task::new(params, input, dataset, matched, &limits.account);
        task.admitted(limits)
    }
}

fn limits_for(reading: &ReadOptions, limits: &Limits) -> Limits {
    if reading.entries.is_some() { limits.of_list() } else { limits.clone() }
}

fn interpret(opened: Opened, params: &mut Params, limits: &Limits) -> Result<Dataset, Refusal> {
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
    Ok(dataset)
}

/// What it takes, beside the dataset, to turn it to the solver's form and to look it over.
fn checking_bytes(dataset: &Dataset, params: &Params) -> u64 {
    let [points, features] = dataset.layout.orient(dataset.layout.shape());
    let a_point = if params.options.is_ordered() || params.model.is_some() { BYTES_A_STEP } else { BYTES_A_POINT };
    let copies = 8 * dataset.values.len() + size_of_val(&dataset.censored[..]);
    // Columns that a model does not use are spelt out in a new copy of the text.
    let for_model = if params.model.is_some() { 2 * dataset.text.len() } else { 0 };
    (copies + points * a_point + features * BYTES_A_FEATURE + for_model) as u64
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
