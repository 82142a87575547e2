//! The OpenAPI document: the handlers' own declarations, with what many routes share added here once.

use std::sync::LazyLock;

use utoipa::openapi::path::{Operation, ParameterBuilder, ParameterIn};
use utoipa::openapi::request_body::RequestBodyBuilder;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, KnownFormat, ObjectBuilder, Ref, Required, ResponseBuilder, SchemaFormat, Type};
use utoipa::{OpenApi, PartialSchema, ToSchema};

use super::problem::{self, Problem};
use super::shapes::{Binary, FillInput, FormInput, JsonInput};
use crate::codes::{ErrorCode, WarningCode};
use crate::task::{self, ArrayFormat, ArrayName, CoefficientFormat, Extra, ResultFormat};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "sssa",
        description = "Fills the gaps in a matrix and clusters its rows. Submit a job, wait for it, and fetch its result.",
    ),
    servers((url = ".", description = "Where this document was fetched from, under any path prefix.")),
    tags(
        (name = "jobs", description = "Submit, watch and end jobs."),
        (name = "results", description = "What a succeeded job found."),
        (name = "models", description = "Keep what a job learnt under a name, and fill new rows with it."),
        (name = "operations", description = "Probes and metrics. They need no key."),
    ),
    components(schemas(
        Problem, ErrorCode, WarningCode, JsonInput, FormInput, FillInput, ResultFormat, ArrayFormat, ArrayName, CoefficientFormat,
        Extra,
    )),
)]
struct Outline;

/// Which routes can give a problem.
#[derive(Clone, Copy)]
enum Scope {
    Every,
    OneJob,
    OneModel,
    Query,
    Upload,
    Write,
    Result,
    Only(&'static [&'static str]),
}

const PROBLEMS: &[(u16, Scope, &str)] = &[
    (
        400,
        Scope::Only(&["submit_job", "inspect", "keep_model", "fill_rows", "stream_events", "get_array"]),
        "A header or the body is malformed.",
    ),
    (401, Scope::Every, "The server needs a key, or does not know this one."),
    (403, Scope::Every, "The request came from another site's page, or under an unknown host name."),
    (404, Scope::OneJob, "You have no such job, or it has no such array."),
    (404, Scope::OneModel, "You have no such model, or the result has no such array."),
    (
        406,
        Scope::Only(&["get_result", "get_array", "get_coefficients", "fill_rows"]),
        "`Accept` allows none of the formats.",
    ),
    (408, Scope::Upload, "The upload stalled."),
    (409, Scope::Result, "The job has not succeeded."),
    (409, Scope::Only(&["keep_model"]), "You have too many models."),
    (413, Scope::Upload, "The input is past a limit on bytes, cells, features, memory or a fill's time."),
    (415, Scope::Upload, "The `Content-Encoding` is not gzip."),
    (422, Scope::Query, "The input or a parameter is wrong. `detail` says where, and what to do."),
    (429, Scope::Only(&["submit_job"]), "You have too many queued jobs. See `Retry-After`."),
    (503, Scope::Every, "The database or the storage is out of reach. See `Retry-After`."),
    (507, Scope::Write, "The server's disk is full."),
];

/// The text of `openapi.yaml`.
pub(crate) fn yaml() -> &'static str {
    static YAML: LazyLock<String> = LazyLock::new(|| document().to_yaml().expect("the spec's test writes it too"));
    &YAML
}

fn document() -> utoipa::openapi::OpenApi {
    let mut document = Outline::openapi().merge_from(super::job_routes().into_openapi());
    for (path, item) in &mut document.paths.paths {
        for operation in [&mut item.get, &mut item.post, &mut item.put, &mut item.delete].into_iter().flatten() {
            complete(path, operation);
        }
    }
    document.merge(super::probe_routes().into_openapi());
    document.info.contact = None;
    let bearer =
        HttpBuilder::new().scheme(HttpAuthScheme::Bearer).description(Some("Where the operator has set keys."));
    document.components.get_or_insert_default().add_security_scheme("key", SecurityScheme::Http(bearer.build()));
    document
}

fn complete(path: &str, operation: &mut Operation) {
    let name = operation.operation_id.clone().unwrap_or_default();
    let (takes_rows, is_fill) = (matches!(&*name, "submit_job" | "inspect" | "fill_rows"), name == "fill_rows");
    let (is_upload, is_one_job, is_one_model) =
        (takes_rows || name == "keep_model", path.contains("{id}"), path.contains("{name}"));
    let parameters = operation.parameters.get_or_insert_default();
    if is_one_job {
        let id =
            ObjectBuilder::new().schema_type(Type::String).format(Some(SchemaFormat::KnownFormat(KnownFormat::Uuid)));
        let id = ParameterBuilder::new().name("id").parameter_in(ParameterIn::Path).schema(Some(id));
        parameters.insert(0, id.required(Required::True).description(Some("The job's id.")).build().into());
    }
    if is_one_model {
        let form = ObjectBuilder::new().schema_type(Type::String).pattern(Some("^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"));
        let name = ParameterBuilder::new().name("name").parameter_in(ParameterIn::Path).schema(Some(form));
        parameters.insert(0, name.required(Required::True).description(Some("The model's name.")).build().into());
    }
    if takes_rows {
        let of_job = task::query_parameters().into_iter();
        let applies = |name: &str| !is_fill || !["model", "timeout_seconds"].contains(&name);
        parameters.extend(of_job.filter(|parameter| applies(&parameter.name)).map(Into::into));
        let json = if is_fill { by_name::<FillInput>() } else { by_name::<JsonInput>() };
        operation.request_body = Some(upload(json).build().into());
    }
    for (status, scope, description) in PROBLEMS {
        let applies = match scope {
            Scope::Every => true,
            Scope::OneJob => is_one_job,
            Scope::OneModel => is_one_model,
            Scope::Query => {
                let of_job =
                    matches!(&*name, "get_job" | "cancel_job" | "delete_job" | "stream_events" | "get_overview");
                is_upload || !(of_job || path.starts_with("/v1/models"))
            }
            Scope::Upload => is_upload,
            Scope::Write => is_upload || matches!(&*name, "cancel_job" | "delete_job" | "delete_model"),
            Scope::Result => operation.tags.iter().flatten().any(|tag| tag == "results"),
            Scope::Only(names) => names.contains(&&*name),
        };
        if applies {
            let response =
                ResponseBuilder::new().description(*description).content(problem::MEDIA_TYPE, by_name::<Problem>());
            operation.responses.responses.insert(status.to_string(), response.build().into());
        }
    }
    operation.security = Some(vec![SecurityRequirement::new("key", [""; 0]), SecurityRequirement::default()]);
}

fn upload(json: Content) -> RequestBodyBuilder {
    let description = "The matrix: JSON, CSV, TSV, `.xlsx`, Parquet, Arrow, `.npy`, `.npz`, `.mat` or raw floats, gzipped or not. \
                       The format is told from the bytes, whatever the content type.";
    RequestBodyBuilder::new()
        .description(Some(description))
        .required(Some(Required::True))
        .content("application/json", json)
        .content("application/octet-stream", Content::new(Some(Binary::schema())))
        .content("multipart/form-data", by_name::<FormInput>())
}

fn by_name<T: ToSchema>() -> Content {
    Content::new(Some(Ref::from_schema_name(T::name())))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    /// Every value in the document, with the path to it.
    fn walk(path: String, value: &Value, visit: &mut impl FnMut(&str, &Value)) {
        visit(&path, value);
        match value {
            Value::Object(fields) => {
                fields.iter().for_each(|(name, field)| walk(format!("{path}/{name}"), field, visit))
            }
            Value::Array(items) => {
                items.iter().enumerate().for_each(|(at, item)| walk(format!("{path}/{at}"), item, visit))
            }
            _ => {}
        }
    }

    fn faults(is_fault: impl Fn(&str, &Value) -> bool) -> Vec<String> {
        let mut found = Vec::new();
        walk(String::new(), &json!(super::document()), &mut |path, value| {
            found.extend(is_fault(path, value).then(|| path.to_owned()));
        });
        found
    }

    #[test]
    fn the_file_is_what_the_code_generates() {
        let file = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.yaml")).unwrap();
        assert!(file == super::yaml(), "openapi.yaml is out of date. Run: cargo run -- openapi > openapi.yaml");
    }

    #[test]
    fn every_field_parameter_and_schema_has_a_description() {
        let has_one = |value: &Value| value["description"].as_str().is_some_and(|text| !text.is_empty());
        let bare = faults(|path, value| {
            let parent = path.rsplit('/').nth(1).unwrap_or_default();
            let needs_one = matches!(parent, "properties" | "parameters" | "schemas" | "headers" | "responses");
            let forms = value["oneOf"].as_array().into_iter().flatten();
            needs_one && !std::iter::once(value).chain(forms).any(has_one)
        });
        assert_eq!(bare, [""; 0]);
    }

    #[test]
    fn every_reference_leads_somewhere() {
        let document = json!(super::document());
        let dangles = |target: &str| document.pointer(&target[1..]).is_none();
        assert_eq!(faults(|_, value| value["$ref"].as_str().is_some_and(dangles)), [""; 0]);
    }
}
