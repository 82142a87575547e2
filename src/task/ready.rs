//! A task that is ready to solve, and its stored form.

use std::io::{self, Read, Write};

use ndarray::{Array2, Axis};

use super::columns::{StoredColumns, count_gaps, levels};
use super::header::{Header, inverse};
use super::input::ListedMatrix;
use super::inspection::Sent;
use super::matching::Match;
use super::notices::{censored_cells, unseen_categories};
use super::outcome::Gaps;
use super::{Account, InputSummary, Inspection, Limits, Outcome, Params, Refusal, SavedModel, blob, carried, remedies};
use crate::formats::binary::{Element, Endian, read_array, read_bytes, read_values, write_packed};
use crate::formats::table::{Dated, KeyColumn, Original, Times, Words, numbered_words, open_columns, read_entries};
use crate::formats::{Dataset, Points};
use crate::solver::{self, Annotations, Categories, Censored, Entries, Method, Observer, Warning};

/// In a larger table, the words that are only carried along are not read again.
const MOST_CARRIED_CELLS: usize = 1 << 23;
/// What a list takes for a line's place, value, label and confidence, and for each name.
const BYTES_A_LINE: usize = 48;
const BYTES_A_NAME: usize = 256;

/// Checked data and parameters: all that a worker needs.
pub(crate) struct Task {
    header: Header,
    model: Option<SavedModel>,
    text: Vec<u8>,
    original: Original,
    /// A row a point, the carried ones too, and the solver's features. It is in standard layout.
    data: Array2<f64>,
    /// In the points and features of `data`.
    censored: Vec<Censored>,
}

impl Task {
    pub(super) fn new(
        params: Params,
        input: InputSummary,
        dataset: Dataset,
        matched: Option<Match>,
        account: &Account,
    ) -> Self {
        let Dataset { values, mut censored, categories, layout, text, original, mut warnings, .. } = dataset;
        let (model, feature_order) = matched.map_or((None, None), |matched| (Some(matched.model), matched.order));
        let mut data = if layout.points == Points::Rows { values } else { values.reversed_axes() };
        if let Some(order) = &feature_order {
            data = data.select(Axis(1), order);
        }
        if !data.is_standard_layout() {
            data = data.as_standard_layout().into_owned();
        }
        let places = feature_order.as_deref().map(inverse);
        warnings.extend(censored_cells(&censored, &layout));
        for cell in &mut censored {
            let [point, feature] = layout.orient([cell.point, cell.feature]);
            (cell.point, cell.feature) = (point, places.as_ref().map_or(feature, |places| places[feature]));
        }
        censored.sort_by_key(|cell| (cell.point, cell.feature));
        let (reader_warnings, has_model, text_bytes) = (warnings.len(), model.is_some(), text.len() as u64);
        let mut carried = open_columns(&layout, &categories, &params.reading);
        carried.retain(|_| layout.points == Points::Rows && !text.is_empty() && layout.entries.is_none());
        let is_open = !params.options.is_ordered();
        let dates = is_open.then(|| Dated::find(&text, &carried, &layout, &params.reading, account)).flatten();
        let is_learnt = params.options.method == Some(Method::Auto) && !has_model;
        carried.retain(|_| is_learnt && layout.rows * layout.width <= MOST_CARRIED_CELLS);
        let header = Header {
            carried,
            dates,
            has_dropout: false,
            is_sparse: layout.entries.is_some(),
            kinds: Vec::new(),
            category_gaps: Vec::new(),
            params,
            input,
            layout,
            warnings,
            reader_warnings,
            has_model,
            feature_order,
            text_bytes,
            original_bytes: original.text.len() as u64,
            levels: vec![0; categories.len()],
            categories,
        };
        Self { header, model, text, original, data, censored }
    }

    pub(super) fn admitted(mut self, limits: &Limits) -> Result<Self, Refusal> {
        // What the categories' levels take is known only once those have been read.
        limits.check_job(self.estimated_bytes())?;
        let Words { categories, unseen, .. } = self.words(&limits.account)?;
        self.header.levels.clone_from(&categories.levels);
        self.header.category_gaps = count_gaps(&categories);
        limits.check_job(self.estimated_bytes())?;
        let model = self.model.as_ref().map(|model| model.decode(&limits.account)).transpose()?;
        self.header.warnings.extend(unseen_categories(&unseen, &self.header.categories, &self.header.layout));
        let (of_keys, doubts) = self.keys(&limits.account)?;
        self.header.warnings.extend(doubts);
        let size = |Entries { names: [rows, columns], .. }: &Entries| ListedMatrix {
            rows: rows.len(),
            columns: columns.len(),
        };
        self.header.input.matrix = of_keys.entries.as_ref().map(size);
        self.header.reader_warnings = self.header.warnings.len();
        let Header { params, layout, .. } = &self.header;
        let annotations =
            Annotations { censored: carried::censored(self.censored.clone(), layout), categories, ..of_keys };
        let learnt = carried::learnt(&self.data, layout);
        let data = learnt.as_ref().unwrap_or(&self.data).view();
        let admission = solver::admit(data, &annotations, &params.options, model, &self.header)?;
        self.header.warnings.extend(admission.warnings);
        remedies::keep_possible(&mut self.header.warnings, &self.header.params);
        self.header.kinds = admission.kinds.into_iter().map(Into::into).collect();
        (self.header.has_dropout, self.header.is_sparse) = (admission.has_dropout, admission.is_sparse);
        limits.check_draws(self.params().options.draws.unwrap_or(0), self.data.len())?;
        limits.check_job(self.estimated_bytes())?;
        Ok(self)
    }

    fn words(&self, account: &Account) -> Result<Words, Refusal> {
        Words::read(
            &self.text,
            &self.header.categories,
            &self.header.layout,
            self.header.params.reading.na.as_deref(),
            self.model.as_ref().map(SavedModel::levels),
            account,
        )
    }

    /// The times, the units, the entries' places and the other words that a table carries, and what the user should know about those.
    pub(super) fn keys(&self, account: &Account) -> Result<(Annotations, Vec<Warning>), Refusal> {
        let Header { layout, params, carried, .. } = &self.header;
        let read =
            |column: usize| KeyColumn::read(&self.text[..], column, layout.rows, layout, &params.reading, account);
        let [time, series] = if self.text.is_empty() { Default::default() } else { layout.key_columns() };
        let (units, twins) = series.first().map(|&column| read(column)?.units()).transpose()?.unzip();
        let parts = time.into_iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let times = (!parts.is_empty()).then(|| KeyColumn::times_of(parts, units.as_deref())).transpose()?;
        let (times, guess) = times.map(|Times { times, warning, .. }| (times, warning)).unzip();
        let carried = numbered_words(&self.text, carried, layout, &params.reading, account)?;
        let known =
            self.model.as_ref().filter(|_| layout.entries.is_some()).map(SavedModel::labels).unwrap_or_default();
        let entries = read_entries(&self.text[..], layout, &known, account)?;
        let annotations = Annotations { times, units, carried, entries, ..Annotations::default() };
        Ok((annotations, twins.into_iter().chain(guess).flatten().collect()))
    }

    pub fn params(&self) -> &Params {
        &self.header.params
    }

    /// The names of the columns of times, and of the one of units.
    pub fn key_names(&self) -> [Vec<String>; 2] {
        let layout = &self.header.layout;
        layout
            .keys
            .named()
            .map(|(parameter, value)| layout.items(parameter, value).into_iter().map(Into::into).collect())
    }

    pub fn input(&self) -> &InputSummary {
        &self.header.input
    }

    pub fn set_model_version(&mut self, version: Option<String>) {
        self.header.input.model_version = version;
    }

    /// What is known before solving.
    pub fn warnings(&self) -> &[Warning] {
        &self.header.warnings
    }

    /// The peak of memory while solving.
    pub fn estimated_bytes(&self) -> u64 {
        let (points, features) = self.data.dim();
        let own = self.header.text_bytes
            + self.original.bytes()
            + self.data.len() as u64 / 8
            + 16 * (points * self.header.carried.len()) as u64
            + 2 * self.model.as_ref().map_or(0, |model| model.file().len() as u64);
        let Header { params, input, levels, has_dropout, is_sparse, .. } = &self.header;
        let (mut options, gaps) = (params.options.clone(), (input.missing * self.data.len() as f64) as usize);
        let own = own + solver::draws_bytes(points, features, gaps, points * levels.len(), options.draws.unwrap_or(0));
        let [rows, columns] = input.matrix.map_or([points, features], |listed| [listed.rows, listed.columns]);
        let own = own + input.matrix.map_or(0, |_| BYTES_A_LINE * points + BYTES_A_NAME * (rows + columns)) as u64;
        if *is_sparse {
            // A list's names are counted as it is admitted.
            let shape =
                if input.matrix.is_none() && self.header.layout.entries.is_some() { [0; 2] } else { [rows, columns] };
            return own + solver::sparse_bytes(self.data.len(), self.data.len() - gaps, shape, &options);
        }
        let (gaps, are_censored) = (
            gaps + (rows * columns).saturating_sub(self.data.len()),
            *has_dropout || options.censored.is_some() || options.censored_above.is_some(),
        );
        let annotated =
            solver::annotated_bytes(rows, columns, if are_censored { gaps } else { self.censored.len() }, levels)
                + input.matrix.map_or(0, |_| solver::draws_bytes(rows, columns, gaps, 0, options.draws.unwrap_or(0)));
        // A model may search the rows for outliers.
        options.outliers = options.outliers.or(self.model.is_some().then_some(true));
        solver::estimated_bytes(rows, columns, &options).saturating_add(own + annotated)
    }

    pub fn inspection(&self) -> io::Result<Inspection> {
        let Header { input, warnings, layout, categories, feature_order, kinds, category_gaps, .. } = &self.header;
        let places = feature_order.as_deref().map(inverse);
        let place = |sent: usize| places.as_ref().map_or(sent, |places| places[sent]);
        let kinds =
            &Vec::from_iter((0..input.features).map(|sent| kinds.get(place(sent)).copied().unwrap_or_default()));
        let gaps = self.data.fold_axis(ndarray::Axis(0), 0, |gaps, value| gaps + usize::from(value.is_nan()));
        let gaps = &Vec::from_iter((0..input.features).map(|sent| gaps[place(sent)]));
        let feature = &|sent: usize| self.data.column(place(sent));
        Inspection::new(
            input,
            warnings,
            Sent { layout, categories, category_gaps, text: &self.text, kinds, gaps, feature },
        )
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        blob::TASK.write_header(out, &self.header)?;
        if let Some(model) = &self.model {
            model.write(out)?;
        }
        self.write_cells(out)
    }

    /// What was asked: the parameters, the names and the cells, and nothing that we say of them. Two requests give
    /// the same bytes even if they differ in a multipart boundary or in an archive's timestamps.
    pub fn write_request(&self, out: &mut dyn Write) -> io::Result<()> {
        let Header { params, layout, .. } = &self.header;
        let lengths = [self.data.nrows(), self.data.ncols(), self.text.len(), self.original.text.len()];
        serde_json::to_writer(&mut *out, &(params, &layout.header, &layout.headings.rows, lengths))?;
        self.write_cells(out)
    }

    fn write_cells(&self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(&self.text)?;
        write_packed(out, self.data.iter().map(|value| value.to_le_bytes()))?;
        let numbers = |cell: &Censored| {
            [cell.point as f64, cell.feature as f64, cell.limit, cell.is_above.into(), cell.is_strict.into()]
        };
        write_packed(out, self.censored.iter().flat_map(numbers).map(f64::to_le_bytes))?;
        out.write_all(&self.original.text)?;
        write_packed(out, self.original.starts.iter().map(|start| start.to_le_bytes()))
    }

    pub fn load(input: &mut dyn Read) -> io::Result<Self> {
        let header: Header = blob::TASK.read_header(input)?;
        let model = header.has_model.then(|| SavedModel::load(input, &Account::unlimited())).transpose()?;
        let text = read_bytes(input, header.text_bytes)?;
        let shape = (header.input.points, header.input.features);
        let values = read_values(input, shape.0.saturating_mul(shape.1), Element::F64, Endian::Little)?;
        let data = Array2::from_shape_vec(shape, values).map_err(blob::damaged)?;
        let numbers =
            read_values(input, header.input.censored.unwrap_or(0).saturating_mul(5), Element::F64, Endian::Little)?;
        let cell = |&[point, feature, limit, above, strict]: &[f64; 5]| {
            let cell = Censored {
                point: point as usize,
                feature: feature as usize,
                limit,
                is_above: above == 1.0,
                is_strict: strict == 1.0,
            };
            data.get((cell.point, cell.feature))
                .map(|_| cell)
                .ok_or_else(|| blob::damaged("a limit lies outside the matrix"))
        };
        let censored = numbers.as_chunks().0.iter().map(cell).collect::<io::Result<_>>()?;
        let mut original = Original { text: read_bytes(input, header.original_bytes)?, starts: Vec::new() };
        for _ in (0..header.layout.rows).take_while(|_| header.original_bytes > 0) {
            original.starts.push(u64::from_le_bytes(read_array(input)?));
        }
        Ok(Self { header, model, text, original, data, censored })
    }

    /// Runs on the current rayon pool.
    pub fn solve(self, observer: &dyn Observer) -> Result<Outcome, solver::Error> {
        // The job's estimate covers these.
        let account = Account::unlimited();
        let invalid = |refusal: Refusal| solver::Error::InvalidData(refusal.detail);
        let (words, (of_keys, _)) = (self.words(&account).map_err(invalid)?, self.keys(&account).map_err(invalid)?);
        let Self { mut header, model, text, original, mut data, censored } = self;
        let censored = carried::censored(censored, &header.layout);
        let annotations = Annotations { censored, categories: words.categories.clone(), ..of_keys };
        let model = model.as_ref().map(|model| model.decode(&account)).transpose();
        let model = model.map_err(|refusal| solver::Error::InvalidModel(refusal.detail))?;
        let places = header.feature_order.as_deref().map(inverse);
        let gaps = match &places {
            Some(places) => Gaps::of(&data.select(Axis(1), places)),
            None => Gaps::of(&data),
        };
        let carried = data.select(Axis(0), &Vec::from_iter(header.layout.carried_points.iter().copied()));
        data = carried::learnt(&data, &header.layout).unwrap_or(data);
        let mut solution = solver::run(data, &annotations, &header.params.options, model, &header, observer)?;
        carried::restore(&mut solution, carried.view(), &header.layout);
        if let Some(places) = &places {
            for array in [&mut solution.completed, &mut solution.denoised].into_iter().chain(&mut solution.std) {
                *array = array.select(Axis(1), places);
            }
            solution.outliers = solution.outliers.map(|flags| flags.select(Axis(1), places));
            solution.drawn.iter_mut().for_each(|drawn| drawn.places = drawn.places.select(Axis(1), places));
            solution.errors = places.iter().map(|&place| solution.errors[place]).collect();
        }
        remedies::keep_possible(&mut solution.warnings, &header.params);
        header.warnings.truncate(header.reader_warnings);
        solution.warnings.splice(0..0, header.warnings);
        let order = header.feature_order.as_deref();
        let unfilled = Array2::from_elem((1, header.categories.len()), Categories::GAP);
        let levels =
            |filled: &Vec<_>| carried::with_rows(levels(&words.categories, filled), unfilled.view(), &header.layout);
        let drawn_levels = solution.drawn.iter().flat_map(|drawn| &drawn.categories).map(levels).collect();
        let columns = solution.columns.take().map(|own| (levels(&own.categories), own));
        let columns = columns.map(|(fills, own)| (StoredColumns::new(own, order, &header.categories, words), fills));
        Ok(Outcome { solution, gaps, layout: header.layout, text, original, columns, drawn_levels })
    }
}
