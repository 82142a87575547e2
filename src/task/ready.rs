//! A task that is ready to solve, and its stored form.

use std::io::{self, Read, Write};

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::input::{PREVIEW_COLUMNS, PREVIEW_ROWS};
use super::model::Match;
use super::outcome::Gaps;
use super::{InputSummary, Outcome, Params, Preview, Refusal, SavedModel, blob};
use crate::formats::binary::{Element, Endian, read_bytes, read_values, write_packed};
use crate::formats::{Dataset, Layout, Points};
use crate::solver::{self, Names, Observer, Warning};

/// In a blob, the model follows if there is one, then the table's text, then the matrix.
#[derive(Serialize, Deserialize)]
struct Header {
    params: Params,
    input: InputSummary,
    layout: Layout,
    /// The reader's warnings, and then the solver's.
    warnings: Vec<Warning>,
    reader_warnings: usize,
    has_model: bool,
    /// For each of the solver's features, its place among those sent. Absent when they agree.
    feature_order: Option<Vec<usize>>,
    text_bytes: u64,
}

/// Checked data and parameters: all that a worker needs.
pub(crate) struct Task {
    header: Header,
    model: Option<SavedModel>,
    text: Vec<u8>,
    /// As the solver takes it: a row a point, in standard layout.
    data: Array2<f64>,
}

impl Task {
    pub(super) fn new(params: Params, input: InputSummary, dataset: Dataset, matched: Option<Match>) -> Self {
        let Dataset { values, layout, text, warnings, .. } = dataset;
        let (model, feature_order) = matched.map_or((None, None), |matched| (Some(matched.model), matched.order));
        let mut data = if layout.points == Points::Rows { values } else { values.reversed_axes() };
        if let Some(order) = &feature_order {
            data = data.select(Axis(1), order);
        }
        if !data.is_standard_layout() {
            data = data.as_standard_layout().into_owned();
        }
        let (reader_warnings, has_model, text_bytes) = (warnings.len(), model.is_some(), text.len() as u64);
        let header = Header { params, input, layout, warnings, reader_warnings, has_model, feature_order, text_bytes };
        Self { header, model, text, data }
    }

    pub(super) fn admitted(mut self) -> Result<Self, Refusal> {
        let model = self.model.as_ref().map(SavedModel::decode).transpose()?;
        let warnings = solver::admit(self.data.view(), &self.header.params.options, model.as_ref(), &self.header)?;
        self.header.warnings.extend(warnings);
        Ok(self)
    }

    pub fn params(&self) -> &Params {
        &self.header.params
    }

    pub fn input(&self) -> &InputSummary {
        &self.header.input
    }

    /// What is known before solving.
    pub fn warnings(&self) -> &[Warning] {
        &self.header.warnings
    }

    /// The peak of memory while solving.
    pub fn estimated_bytes(&self) -> u64 {
        let (points, features) = self.data.dim();
        let own =
            self.header.text_bytes + self.data.len() as u64 / 8 + 2 * self.model.as_ref().map_or(0, SavedModel::size);
        solver::estimated_bytes(points, features, &self.header.params.options).saturating_add(own)
    }

    pub fn preview(&self) -> Preview {
        let layout = &self.header.layout;
        let columns: Vec<_> = layout.used().take(PREVIEW_COLUMNS).map(|column| layout.label(column)).collect();
        let places = self.header.feature_order.as_deref().map(inverse);
        let value = |row, column| {
            let [point, feature] = layout.orient([row, column]);
            let value: f64 = self.data[[point, places.as_ref().map_or(feature, |places| places[feature])]];
            (!value.is_nan()).then_some(value)
        };
        let rows =
            (0..layout.rows.min(PREVIEW_ROWS)).map(|row| (0..columns.len()).map(|column| value(row, column)).collect());
        Preview { rows: rows.collect(), columns }
    }

    /// The same request always gives the same bytes.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        blob::TASK.write_header(out, &self.header)?;
        if let Some(model) = &self.model {
            model.write(out)?;
        }
        out.write_all(&self.text)?;
        write_packed(out, self.data.iter().map(|value| value.to_le_bytes()))
    }

    pub fn load(input: &mut dyn Read) -> io::Result<Self> {
        let header: Header = blob::TASK.read_header(input)?;
        let model = header.has_model.then(|| SavedModel::load(input)).transpose()?;
        let text = read_bytes(input, header.text_bytes)?;
        let shape = (header.input.points, header.input.features);
        let values = read_values(input, shape.0.saturating_mul(shape.1), Element::F64, Endian::Little)?;
        Ok(Self { header, model, text, data: Array2::from_shape_vec(shape, values).map_err(blob::damaged)? })
    }

    /// Runs on the current rayon pool.
    pub fn solve(self, observer: &dyn Observer) -> Result<Outcome, solver::Error> {
        let Self { mut header, model, text, data } = self;
        let model = model.as_ref().map(SavedModel::decode).transpose()?;
        let places = header.feature_order.as_deref().map(inverse);
        let gaps = match &places {
            Some(places) => Gaps::of(&data.select(Axis(1), places)),
            None => Gaps::of(&data),
        };
        let mut solution = solver::run(data, &header.params.options, model.as_ref(), &header, observer)?;
        if let Some(places) = &places {
            for array in [&mut solution.completed, &mut solution.denoised].into_iter().chain(&mut solution.std) {
                *array = array.select(Axis(1), places);
            }
            solution.outliers = solution.outliers.map(|flags| flags.select(Axis(1), places));
            solution.errors = places.iter().map(|&place| solution.errors[place]).collect();
        }
        if model.is_some() {
            solution.model = None;
        }
        header.warnings.truncate(header.reader_warnings);
        solution.warnings.splice(0..0, header.warnings);
        Ok(Outcome::new(solution, gaps, header.layout, text))
    }
}

fn inverse(order: &[usize]) -> Vec<usize> {
    let mut places: Vec<_> = (0..order.len()).collect();
    places.sort_by_key(|place| order[*place]);
    places
}

impl Names for Header {
    fn point(&self, index: usize) -> String {
        match self.layout.points {
            Points::Rows => self.layout.describe_row(index),
            Points::Columns => self.layout.describe_used(index),
        }
    }

    fn feature(&self, index: usize) -> String {
        let index = self.feature_order.as_ref().map_or(index, |order| order[index]);
        match self.layout.points {
            Points::Rows => self.layout.describe_used(index),
            Points::Columns => self.layout.describe_row(index),
        }
    }

    fn how_to_leave_out(&self) -> &'static str {
        match self.layout.points {
            Points::Rows => "To leave a column out, name it in `ignore`.",
            Points::Columns => "To leave a row out, remove it from the data.",
        }
    }
}
