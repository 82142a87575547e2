//! Gathers parameters from wherever they were sent, and checks each against its declaration.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::params::{DECLARED, Declared};
use super::{Params, Refusal};
use crate::codes::ErrorCode;
use crate::formats::{did_you_mean, listed, quoted};

const LONGEST_LIST: usize = 20_000;

/// Parameters from the query, multipart fields, a `params` part or a JSON body.
#[derive(Clone, Debug, Default)]
pub(crate) struct RawParams(Map<String, Value>);

impl RawParams {
    /// Adds a parameter that came as text. A list may come in several pieces.
    pub fn add_text(&mut self, name: &str, text: &str) -> Result<(), Refusal> {
        self.add(name, &text.into())
    }

    /// Adds the fields of a JSON object.
    pub fn add_json(&mut self, bytes: &[u8]) -> Result<(), Refusal> {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let fields: Map<String, Value> = serde_json::from_slice(bytes).map_err(|error| {
            let place = format!("line {}, column {}", error.line(), error.column());
            Refusal::parameter(format!(
                "`params` must be a JSON object, such as {{\"n_clusters\": 3}}. See its {place}."
            ))
        })?;
        fields.iter().try_for_each(|(name, value)| self.add(name, value))
    }

    pub(super) fn add(&mut self, name: &str, sent: &Value) -> Result<(), Refusal> {
        let declared = find(name)?;
        if sent.is_null() {
            return Ok(());
        }
        // `time` is text, but may list columns as the lists do.
        let listed = sent.as_array().filter(|items| name == "time" && items.len() > 1).and_then(|items| {
            let items = items.iter().map(|item| Some(convert(item, &declared.schema)?.as_str()?.to_owned()));
            Some(Value::from(items.collect::<Option<Vec<_>>>()?.join(",")))
        });
        let value = convert(listed.as_ref().unwrap_or(sent), &declared.schema).ok_or_else(|| {
            let sent = sent.as_str().map_or_else(|| sent.to_string(), str::to_owned);
            Refusal::parameter(format!("`{name}` is {}, but must be {}.", quoted(&sent), expected(&declared.schema)))
        })?;
        match (self.0.get_mut(name), value) {
            (None, value) => drop(self.0.insert(name.to_owned(), value)),
            (Some(Value::Array(list)), Value::Array(more)) if more.len() == 1 || *list != more => list.extend(more),
            (Some(earlier), value) if *earlier == value => {}
            (Some(earlier), value) => {
                let [earlier, value] = [&*earlier, &value].map(|each| quoted(each.to_string().trim_matches('"')));
                return Err(Refusal::parameter(format!(
                    "`{name}` is given twice, as {earlier} and as {value}. Give it once."
                )));
            }
        }
        if self.0[name].as_array().is_some_and(|list| list.len() > LONGEST_LIST) {
            return Err(Refusal::parameter(format!("`{name}` lists more than {LONGEST_LIST} items. Give fewer.")));
        }
        Ok(())
    }

    pub(super) fn remove(&mut self, name: &str) {
        self.0.shift_remove(name);
    }

    pub(super) fn check(&self) -> Result<Params, Refusal> {
        let params = Params::deserialize(&self.0)
            .map_err(|error| Refusal::parameter(format!("A parameter is wrong: {error}.")))?;
        match params.timeout_seconds {
            Some(seconds) if seconds <= 0.0 => {
                Err(Refusal::parameter(format!("`timeout_seconds` is {seconds}, but must be above 0.")))
            }
            _ => Ok(params),
        }
    }
}

impl TryFrom<&Params> for RawParams {
    type Error = Refusal;

    /// Flags go through the same checks as a query.
    fn try_from(params: &Params) -> Result<Self, Refusal> {
        let mut raw = Self::default();
        for (name, value) in serde_json::json!(params).as_object().into_iter().flatten() {
            // What is unset is left out, so null stands for a number that JSON cannot hold.
            raw.add(name, &if value.is_null() { "not finite".into() } else { value.clone() })?;
        }
        Ok(raw)
    }
}

fn find(name: &str) -> Result<&'static Declared, Refusal> {
    DECLARED.iter().find(|declared| declared.name == name).ok_or_else(|| {
        let names = || DECLARED.iter().map(|declared| declared.name.as_str());
        let remedy = match did_you_mean(name, names()).or((name == "k").then_some("n_clusters")) {
            Some(near) => format!("Did you mean `{near}`?"),
            None => format!("The parameters are {}.", names().collect::<Vec<_>>().join(", ")),
        };
        Refusal::new(ErrorCode::UnknownParameter, format!("There is no parameter {}. {remedy}", quoted(name)))
    })
}

/// The value in its declared type. Clients differ: R sends `TRUE` and `[3]`, and MATLAB may send `3.0`.
fn convert(sent: &Value, schema: &Value) -> Option<Value> {
    let kind = schema["type"].as_str()?;
    let text = match sent {
        Value::Array(items) if kind == "array" => {
            return items.iter().map(|item| convert(item, &schema["items"])).collect();
        }
        Value::Array(items) if items.len() == 1 => return convert(&items[0], schema),
        Value::String(text) => text.clone(),
        Value::Number(_) | Value::Bool(_) => sent.to_string(),
        _ => return None,
    };
    let number = || text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
    match kind {
        "array" => text.split(',').map(|item| convert(&item.into(), &schema["items"])).collect(),
        "boolean" => match text.trim().to_lowercase().as_str() {
            "true" | "1" => Some(true.into()),
            "false" | "0" => Some(false.into()),
            _ => None,
        },
        "integer" => {
            let whole = || number().filter(|number| number.fract() == 0.0 && (0.0..1e15).contains(number));
            text.trim().parse::<u64>().ok().or_else(|| whole().map(|number| number as u64)).map(Value::from)
        }
        "number" => number().map(Value::from),
        _ => match schema["enum"].as_array() {
            Some(choices) => choices.iter().find(|choice| **choice == text.trim().to_lowercase()).cloned(),
            None => Some(text.into()),
        },
    }
}

fn expected(schema: &Value) -> String {
    match (schema["enum"].as_array(), schema["type"].as_str()) {
        (Some(choices), _) => format!("one of {}", listed(choices.iter().filter_map(Value::as_str).map(str::to_owned))),
        (_, Some("array")) => format!("a list, each item {}", expected(&schema["items"])),
        (_, Some("boolean")) => "true or false".into(),
        (_, Some("integer")) => "a whole number, not negative".into(),
        (_, Some("number")) => "a finite number".into(),
        _ => "text".into(),
    }
}
