//! A job's parameters. Their one declaration serves JSON, the query, the command line and OpenAPI.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn};
use utoipa::openapi::{RefOr, Required, Schema};
use utoipa::{PartialSchema, ToSchema};

use crate::formats::ReadOptions;
use crate::solver::Options;

/// Everything that can be asked of a job.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema, clap::Args)]
pub(crate) struct Params {
    #[serde(flatten)]
    #[command(flatten)]
    pub options: Options,

    /// The job fails with `timed_out` once it has run for this long. Default: the server's limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(exclusive_minimum = 0)]
    #[arg(long, value_name = "SECONDS", help = "Give up once the solver has run for this long")]
    pub timeout_seconds: Option<f64>,

    /// A model's name, or the id of a succeeded `auto` job: complete and label these new rows with what it learnt.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[arg(long, value_name = "FILE", help = "Complete and label new rows with a model that --save-model wrote")]
    pub model: Option<String>,

    #[serde(flatten)]
    #[command(flatten)]
    pub reading: ReadOptions,
}

/// A parameter, as [`Params`] declares it.
pub(super) struct Declared {
    pub name: String,
    description: Option<String>,
    /// Its JSON schema, with no reference left in it, and without null.
    pub schema: Value,
}

pub(super) static DECLARED: LazyLock<Vec<Declared>> = LazyLock::new(|| {
    let mut components = Vec::new();
    Params::schemas(&mut components);
    let components =
        components.into_iter().map(|(name, schema)| (format!("#/components/schemas/{name}"), json!(schema)));
    let mut declared = Vec::new();
    collect(&json!(Params::schema()), &components.collect(), &mut declared);
    declared
});

fn resolve<'a>(schema: &'a Value, components: &'a Map<String, Value>) -> &'a Value {
    schema["$ref"].as_str().and_then(|path| components.get(path)).unwrap_or(schema)
}

fn collect(object: &Value, components: &Map<String, Value>, declared: &mut Vec<Declared>) {
    let object = resolve(object, components);
    for part in object["allOf"].as_array().into_iter().flatten() {
        collect(part, components, declared);
    }
    for (name, property) in object["properties"].as_object().into_iter().flatten() {
        let present = property["oneOf"].as_array().and_then(|forms| forms.iter().find(|form| form["type"] != "null"));
        let present = present.unwrap_or(property);
        let description = property["description"].as_str().or(present["description"].as_str()).map(str::to_owned);
        let mut schema = resolve(present, components).as_object().cloned().unwrap_or_default();
        schema.shift_remove("description");
        if let Some(kind) = schema.get("type").and_then(|kinds| kinds.get(0)).cloned() {
            schema.insert("type".into(), kind);
        }
        declared.push(Declared { name: name.clone(), description, schema: schema.into() });
    }
}

/// Every parameter, as OpenAPI describes a query.
pub(crate) fn query_parameters() -> Vec<Parameter> {
    let describe = |declared: &Declared| {
        ParameterBuilder::new()
            .name(&declared.name)
            .parameter_in(ParameterIn::Query)
            .required(Required::False)
            .description(declared.description.as_ref())
            .explode((declared.schema["type"] == "array").then_some(false))
            .schema(RefOr::<Schema>::deserialize(&declared.schema).ok())
            .build()
    };
    DECLARED.iter().map(describe).collect()
}

pub(crate) fn is_parameter(name: &str) -> bool {
    DECLARED.iter().any(|declared| declared.name == name)
}
