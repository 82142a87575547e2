//! Schemas of the bodies that are streamed, and so have no Rust type of their own.

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

macro_rules! shape {
    ($name:ident as $title:literal, $schema:expr) => {
        pub(super) struct $name;

        impl PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                RefOr::deserialize($schema).expect("the spec's test builds every schema")
            }
        }

        impl ToSchema for $name {
            fn name() -> std::borrow::Cow<'static, str> {
                $title.into()
            }
        }
    };
}

fn list(item: Value, description: &str) -> Value {
    json!({"type": "array", "items": item, "description": description})
}

fn rows(cell: Value, description: &str) -> Value {
    list(json!({"type": "array", "items": cell}), description)
}

fn numbers(description: &str) -> Value {
    rows(json!({"type": ["number", "null"], "format": "double"}), description)
}

fn integers(description: &str) -> Value {
    list(json!({"type": "integer", "format": "int64"}), description)
}

fn booleans(description: &str) -> Value {
    rows(json!({"type": "boolean"}), description)
}

fn file(description: &str) -> Value {
    json!({"type": "string", "format": "binary", "description": description})
}

shape!(Binary as "File", file("A file's bytes."));

shape!(
    JsonInput as "JsonInput",
    json!({
        "description": "A matrix with its parameters. The bare rows, or a list of records with named fields, work too.",
        "examples": [{
            "data": [[1, 2, null], [2, 4, 6], [3, null, 9], [4, 8, 12], [1, 0, -1], [null, 0, -2], [3, 0, -3], [4, 0, -4]],
            "n_clusters": 2,
        }],
        "allOf": [
            {
                "type": "object",
                "required": ["data"],
                "properties": {
                    "data": numbers("The matrix, a row for each point, with null for a gap."),
                    "mask": booleans("True where an entry is observed. It has the data's shape."),
                    "missing": booleans("True where an entry is a gap: the opposite of `mask`. Send one or neither."),
                },
            },
            {"$ref": "#/components/schemas/Params"},
        ],
    })
);

shape!(
    FormInput as "FormInput",
    json!({
        "type": "object",
        "description": "Files in any supported format. A parameter may also be a field of its own.",
        "required": ["data"],
        "properties": {
            "data": file("The matrix."),
            "mask": file("True where an entry is observed. It has the data's shape."),
            "missing": file("True where an entry is a gap: the opposite of `mask`. Send one or neither."),
            "params": {"type": "string", "description": "The parameters, as a JSON object."},
        },
    })
);

shape!(
    ResultJson as "JobResult",
    json!({
        "type": "object",
        "description": "A job's arrays, laid out as the input was. What cannot be known is null.",
        "required": ["completed", "labels", "denoised"],
        "properties": {
            "columns": list(json!({"type": "string"}), "The names of the matrix's columns, if the input had any."),
            "categories": {
                "type": "object",
                "description": "Each category's column by its name, filled. Absent if there is none.",
                "additionalProperties": {"type": "array", "items": {"type": ["string", "null"]}},
            },
            "completed": numbers("The observed entries bit for bit, with the gaps filled."),
            "labels": integers("Each point's cluster, from 0, largest first; -1 if there is nothing to place it by."),
            "denoised": numbers("The model's value for every entry."),
            "std": numbers("The standard error of each filled entry, and 0 where observed (`auto`)."),
            "outliers": booleans("True for each observed entry judged wrong (with `outliers=true`, or a model learnt with it)."),
            "draws": list(numbers("A whole matrix."), "Random completions (with `draws`)."),
            "confidence": list(
                json!({"type": "number", "format": "double"}),
                "The probability that each point's label is right; 0 where that is -1 (`auto`).",
            ),
        },
    })
);

shape!(
    FillInput as "FillInput",
    json!({
        "description": "A record, or a list of them. Any other JSON that a job takes works too.",
        "examples": [{"rooms": 5, "age": null}],
        "anyOf": [{"type": "object"}, {"type": "array", "items": {}}],
    })
);

shape!(
    FillJson as "FillResult",
    json!({
        "description": "What a job's result has, and what its job would have told.",
        "allOf": [
            {"$ref": "#/components/schemas/JobResult"},
            {
                "type": "object",
                "required": ["model", "warnings"],
                "properties": {
                    "model": {
                        "type": "object",
                        "description": "The model that answered.",
                        "required": ["name", "version"],
                        "properties": {
                            "name": {"type": "string", "description": "Its name."},
                            "version": {"type": "string", "format": "uuid", "description": "Its version."},
                        },
                    },
                    "warnings": list(json!({"$ref": "#/components/schemas/Warning"}), "What you should know."),
                    "carried": {
                        "type": "object",
                        "description": "Each column that the model does not fill, by its name. Absent if there is none.",
                        "additionalProperties": {"type": "array", "items": {}},
                    },
                },
            },
        ],
    })
);

shape!(
    ArrayJson as "ResultArray",
    json!({
        "type": "array",
        "description": "For `labels`, a list of integers. For `confidence`, of numbers. For `outliers`, \
                        rows of booleans. For `draws`, a list of matrices. Else rows of numbers and nulls.",
        "items": {"anyOf": [
            {"type": "integer", "format": "int64"},
            {"type": "number", "format": "double"},
            {"type": "array", "items": {"anyOf": [
                {"type": ["boolean", "number", "null"]},
                {"type": "array", "items": {"type": ["number", "null"]}},
            ]}},
        ]},
    })
);

shape!(
    CoefficientsJson as "Coefficients",
    json!({
        "type": "object",
        "description": "The sparse matrix C in compressed rows, as SciPy's `csr_matrix((data, indices, indptr), shape)`.",
        "required": ["shape", "indptr", "indices", "data"],
        "properties": {
            "shape": integers("The number of points, twice."),
            "indptr": integers("Row j's entries are those from `indptr[j]` up to `indptr[j + 1]`."),
            "indices": integers("Each entry's column, from 0."),
            "data": list(json!({"type": "number", "format": "double"}), "Each entry's value."),
        },
    })
);

pub(super) struct EventStream;

impl ToSchema for EventStream {}

impl PartialSchema for EventStream {
    /// With no type, since client generators take it for the whole text's, and validators for each event's.
    fn schema() -> RefOr<Schema> {
        let description = "Events whose data is JSON: a `Job`, or an `Iteration`.";
        ObjectBuilder::new().schema_type(SchemaType::AnyValue).description(Some(description)).into()
    }
}
