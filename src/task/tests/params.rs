//! Parameters, from wherever they come.

use clap::Args;
use serde_json::json;

use super::*;

const DATA: &str = "[[1,2],[3,null],[5,7]]";

#[test]
fn text_and_json_give_the_same_parameters() {
    let from_query = task(DATA, "method=SSSA&n_clusters=2&affine=TRUE&alpha=1e2&na=x&na=-9&seed=18446744073709551615");
    let mut upload = upload(DATA, "n_clusters=2").unwrap();
    let fields = json!({"method": ["sssa"], "n_clusters": 2.0, "affine": true, "alpha": 100, "na": ["x", -9], "seed": u64::MAX, "init": null});
    upload.params.add_json(fields.to_string().as_bytes()).unwrap();
    assert_eq!(task_blob(&admit(upload).unwrap()), task_blob(&from_query));
    let expected =
        json!({"n_clusters": 2, "method": "sssa", "affine": true, "alpha": 100.0, "seed": u64::MAX, "na": ["x", "-9"]});
    assert_eq!(json!(from_query.params()), expected);
}

#[test]
fn a_wrong_parameter_is_named() {
    refuses(DATA, "nclusters=2", "unknown_parameter", "Did you mean `n_clusters`?");
    refuses(DATA, "zzz=2", "unknown_parameter", "n_clusters, method");
    for (query, words) in [
        ("n_clusters=-1", "`n_clusters` is '-1', but must be a whole number"),
        ("n_clusters=1.5", "`n_clusters` is '1.5'"),
        ("n_clusters=4", "`n_clusters` is 4"),
        ("tolerance=NaN", "a finite number"),
        ("method=best", "one of auto, sssa"),
        ("ordered=maybe", "true or false"),
        ("timeout_seconds=0", "above 0"),
        ("seed=1&seed=2", "twice"),
        ("sheet=1", "`sheet` is for xlsx input, and this is json"),
    ] {
        refuses(DATA, query, "invalid_parameter", words);
    }
    assert!(RawParams::default().add_json(b"[1]").unwrap_err().detail.contains("JSON object"));
}

#[test]
fn the_query_and_the_command_line_have_every_parameter() {
    let command = Params::augment_args(clap::Command::new("run"));
    let flags: Vec<_> = command.get_arguments().map(|flag| flag.get_id().as_str()).collect();
    let mut names = Vec::new();
    for parameter in query_parameters() {
        assert!(parameter.description.is_some() && json!(parameter.schema)["type"].is_string(), "{}", json!(parameter));
        names.push(parameter.name);
    }
    assert_eq!(
        names.iter().map(String::as_str).collect::<std::collections::BTreeSet<_>>(),
        flags.into_iter().collect()
    );
}
