//! Everything that is checked before a method starts, so that a job which is admitted can be solved.

use std::sync::Arc;

use ndarray::{ArrayView2, CowArray, Ix2};

use super::auto::{Model, Rule};
use super::error::{Error, Result};
use super::kinds::{Coordinates, Dropout};
use super::requests::Requests;
use super::survey::{Survey, listing};
use super::timeline::{self, KeyFeatures, Order, Timeline};
use super::{
    Annotations, Categories, Censored, Kind, Method, Names, Options, Settings, Warning, cost, kinds, suspicions,
};
use crate::codes::WarningCode;

pub(super) struct Checked<'a> {
    pub survey: Survey,
    pub settings: Settings,
    pub requests: Requests,
    pub annotations: &'a Annotations,
    pub keys: KeyFeatures,
    /// None unless the rows are a series, or may be filled as one.
    pub timeline: Option<Arc<Timeline>>,
    /// Whether the rows are much like their neighbours, though the job does not say that they are a series.
    pub has_telling_order: bool,
    /// One for each feature.
    pub kinds: Vec<Kind>,
    pub coordinates: Option<Coordinates>,
    pub names: &'a dyn Names,
    /// Those that are known before solving.
    pub warnings: Vec<Warning>,
}

impl<'a> Checked<'a> {
    /// The matrix is left with its key features empty.
    pub fn new(
        data: &mut CowArray<f64, Ix2>,
        annotations: &'a Annotations,
        options: &Options,
        model: Option<&Model>,
        names: &'a dyn Names,
    ) -> Result<Self> {
        if let Some(model) = model {
            options.check_for_model()?;
            model.check(data.ncols(), &annotations.categories)?;
        }
        let keys = KeyFeatures::find(data.view(), annotations, options, names)?;
        keys.empty(data);
        let data = data.view();
        let mut survey = Survey::new(data, names)?;
        if survey.points.is_empty() && model.is_none() {
            return Err(Error::InvalidData(
                "The matrix has no observed value, so there is nothing to fill its gaps from.".into(),
            ));
        }
        check_method(options.method.unwrap_or_default(), annotations, names)?;
        let mut requests = Requests::new(options, data.ncols(), annotations.categories.levels.len(), names)?;
        requests.dropout = dropout(data, &survey, annotations, options, model);
        let rules = censoring(&survey, &requests, model);
        let of_columns = first_censored_gaps(data, &rules);
        requests.check(annotations.censored.iter().chain(&of_columns).copied(), names)?;
        let written = annotations.censored.iter().filter(|cell| rules[cell.feature].least.is_some());
        let written: Vec<_> = written.map(|cell| cell.point).collect();
        let all_count = !of_columns.is_empty() || requests.dropout.is_some_and(Dropout::fills_empty_points);
        survey.count_in(|point| all_count || written.binary_search(&point).is_ok());

        let mut settings = options.check(survey.points.len())?;
        if let Some(name) = &options.known {
            let found = names.find_filled(&[name.trim()], data.ncols()).map_err(invalid_known)?.concat();
            let category =
                found.first().and_then(|column| column.checked_sub(data.ncols())).filter(|_| found.len() == 1);
            take_labels(&mut settings, category, &annotations.categories, survey.points.len(), model)?;
        }
        cost::check_size(data.nrows(), data.ncols(), &settings)?;
        let dates_repeat = names.dates().is_some_and(|dates| dates.repeat);
        // One row has no order, and a model needs to know of none in its columns.
        let is_lone = data.nrows() == 1 && model.is_some();
        let is_open = options.leaves_order_open() && !is_lone;
        let order = is_open.then(|| Order::find(data, &survey, annotations, dates_repeat)).flatten();
        let (timeline, of_times) = match settings.ordered {
            true => Some(timeline::timeline(data.nrows(), &keys, annotations, names)).unzip(),
            false => (assumed_timeline(order.as_ref(), data, &survey, options, model), None),
        };
        let asked =
            if settings.method == Method::Auto { options.coordinates.or(is_lone.then_some(0)) } else { Some(0) };
        let coordinates = Coordinates::find(data, asked, &keys.features(), timeline.as_ref(), names)?;
        let kinds = match settings.method {
            Method::Auto => {
                kinds::find(data, &survey, timeline.as_ref(), coordinates.as_ref(), &requests, model, names)
            }
            _ => vec![Kind::Number; data.ncols()],
        };

        let mut warnings = Vec::from_iter(survey.empty_features(&keys.features(), names).filter(|_| model.is_none()));
        warnings.extend(survey.empty_points(names, timeline.as_ref(), !annotations.categories.is_empty()));
        warnings.extend(of_times.into_iter().flatten());
        warnings.extend(censored_at_zero(&of_columns, &requests, names));
        warnings
            .extend((requests.dropout.is_some() && options.dropout.is_none() && model.is_none()).then(Dropout::notice));
        warnings.extend(suspicions::of_values(data, &survey, names));
        if model.is_none() {
            warnings.extend(suspicions::of_features(data, &survey, &kinds, options, names));
        }
        if model.is_none() && settings.method == Method::Auto {
            let is_named =
                |asked: &Option<Vec<bool>>, column| asked.as_ref().and_then(|all| all.get(column)) == Some(&true);
            let is_explained = |column| {
                let lists = [&requests.leave, &requests.censored, &requests.censored_above];
                lists.into_iter().any(|asked| is_named(asked, column)) || requests.dropout.is_some()
            };
            warnings.extend(suspicions::of_gaps(data, &survey, annotations, is_explained, names));
        }
        let has_telling_order = order.as_ref().is_some_and(Order::is_telling);
        warnings.extend(order.and_then(|order| suspicions::of_order(data, &survey, &order, names)));
        warnings.extend(cost::warning(survey.points.len(), data.ncols(), &settings));
        let timeline = timeline.map(Arc::new);
        Ok(Self {
            survey,
            settings,
            requests,
            annotations,
            keys,
            timeline,
            has_telling_order,
            kinds,
            coordinates,
            names,
            warnings,
        })
    }
}

/// `category` is the column that `known` names, if that is one.
fn take_labels(
    settings: &mut Settings,
    category: Option<usize>,
    categories: &Categories,
    points: usize,
    model: Option<&Model>,
) -> Result<()> {
    let labels = category.map(|category| categories.levels[category]);
    let problem = match (labels, settings.n_clusters) {
        (None, _) => "must name one column of a table. Send CSV, a data frame, or JSON records".into(),
        _ if model.is_some_and(|model| model.known() == category) => return Ok(()),
        _ if model.is_some() => "names a column whose labels the model did not learn from. Leave it out".into(),
        (Some(0), _) => "names a column that has no label. Give some rows one, or leave it out".into(),
        (Some(labels), Some(wanted)) if wanted < labels => {
            format!("has {labels} different labels, but `n_clusters` is {wanted}. Raise that, or leave it out")
        }
        (Some(labels), _) if points < labels => {
            format!("has {labels} different labels, but only {points} rows have a number")
        }
        (Some(labels), wanted) => {
            (settings.known, settings.n_clusters) = (category, wanted.or(Some(labels)));
            return Ok(());
        }
    };
    Err(invalid_known(problem))
}

fn invalid_known(problem: String) -> Error {
    Error::InvalidOption { name: "known", problem }
}

/// A model fills each row by itself, unless the job says that they are a series.
fn assumed_timeline(
    order: Option<&Order>,
    data: ArrayView2<f64>,
    survey: &Survey,
    options: &Options,
    model: Option<&Model>,
) -> Option<Timeline> {
    let has_gaps = survey.features.iter().any(|feature| (1..data.nrows()).contains(&feature.count));
    let is_wanted = has_gaps && model.is_none() && cost::may_assume_order(data.nrows(), data.ncols(), options);
    order.filter(|order| is_wanted && order.is_worth_trying(data.ncols())).map(|order| order.timeline(data.nrows()))
}

fn check_method(method: Method, annotations: &Annotations, names: &dyn Names) -> Result<()> {
    let problem = match annotations.censored.first() {
        _ if method == Method::Auto => return Ok(()),
        Some(cell) => format!(
            "the limit in {}, {}. To make plain gaps of such cells, list them in `na`",
            names.point(cell.point),
            names.feature(cell.feature)
        ),
        None if annotations.categories.is_empty() => return Ok(()),
        None => "`categories`. Leave one of them out".into(),
    };
    Err(Error::InvalidOption {
        name: "method",
        problem: format!("is {}, but only auto can use {problem}", method.name()),
    })
}

/// `gaps` has one of each censored feature.
fn censored_at_zero(gaps: &[Censored], requests: &Requests, names: &dyn Names) -> Option<Warning> {
    let has_floor = |feature: usize| !requests.is_unbounded && requests.bounds[feature][0].is_none_or(|low| low == 0.0);
    let features: Vec<_> = gaps
        .iter()
        .filter(|gap| gap.limit == 0.0 && !gap.is_above && has_floor(gap.feature))
        .map(|gap| gap.feature)
        .collect();
    let detail = format!(
        "{} {} no value below 0, so the gaps there are just 0. If the zeros are values below the \
         limit too, list 0 in `na`; if the gaps are plain ones, leave the column out of `censored`.",
        listing(&features, |feature| names.feature(feature)),
        if features.len() == 1 { "has zeros and" } else { "have zeros and" }
    );
    (!features.is_empty())
        .then(|| Warning::new(WarningCode::CensoredAtZero, detail).offering("na", Some("0")).offering("censored", None))
}

/// What each feature's gaps say, and its least value, as the model saw it or else here.
fn censoring(survey: &Survey, requests: &Requests, model: Option<&Model>) -> Vec<Rule> {
    let of_feature = |(feature, sent)| {
        let mut rule: Rule = model.map_or(Rule::FREE, |model| model.rules.features[feature]);
        rule.censor(feature, requests, sent);
        rule
    };
    survey.features.iter().enumerate().map(of_feature).collect()
}

/// The first gap of each censored feature, which stands for them all.
fn first_censored_gaps(data: ArrayView2<f64>, rules: &[Rule]) -> Vec<Censored> {
    let first = |(feature, rule): (usize, &Rule)| {
        let gap = rule.censored_gap(feature)?;
        Some(Censored { point: data.column(feature).iter().position(|value| value.is_nan())?, ..gap })
    };
    rules.iter().enumerate().filter_map(first).collect()
}

/// It is not sought where the job has another account of its gaps or its columns.
fn dropout(
    data: ArrayView2<f64>,
    survey: &Survey,
    annotations: &Annotations,
    options: &Options,
    model: Option<&Model>,
) -> Option<Dropout> {
    let is_open = options.method.unwrap_or_default() == Method::Auto
        && !options.is_ordered()
        && annotations.censored.is_empty()
        && options.censored_above.is_none()
        && options.coordinates.is_none_or(|axes| axes == 0);
    match (options.dropout, model) {
        (Some(false), _) => None,
        (_, Some(model)) => model.rules.dropout,
        (Some(true), None) => Dropout::find(data, survey).or(Some(Dropout::Declared)),
        (None, None) => is_open.then(|| Dropout::find(data, survey))?,
    }
}
