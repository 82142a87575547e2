//! Results, in each format.

use serde_json::{Value, json};

use super::*;

const QUICK: &str = "method=sssa&n_clusters=1&max_iterations=3";
const EXAMPLE: &str = include_str!("../../../examples/three-groups.csv");

fn rows(array: &Value) -> Vec<Vec<Option<f64>>> {
    serde_json::from_value(array.clone()).unwrap()
}

#[test]
fn every_format_holds_the_same_arrays() {
    let mut result = solved(&task(fixture("plain.npy"), &format!("{QUICK}&outliers=true")));
    let all = as_json(&mut result);
    assert_eq!(all["labels"], json!([0, 0, 0, 0]));
    assert_eq!(all["completed"][3], json!([-1.0, 0.0, 1234.5]));
    assert!(all["completed"][0][2].is_f64() && all["outliers"][0][2] == false);
    for (name, text) in [(ArrayName::Completed, "completed"), (ArrayName::Denoised, "denoised")] {
        for format in [ResultFormat::Npz, ResultFormat::Mat] {
            let file = exported(&mut result, Export::All(format, Include::NOTHING));
            assert_eq!(task(file, &format!("variable={text}")).inspection().unwrap().preview.rows, rows(&all[text]));
        }
        for format in [ArrayFormat::Json, ArrayFormat::Npy, ArrayFormat::Csv] {
            assert_eq!(
                task(exported(&mut result, Export::Array(name, format)), "").inspection().unwrap().preview.rows,
                rows(&all[text])
            );
        }
    }
    reads(exported(&mut result, Export::All(ResultFormat::Mat, Include::NOTHING)), "variable=labels", "0; 0; 0; 0");
}

#[test]
fn what_a_job_lacks_is_refused_before_streaming() {
    let mut result = solved(&task(fixture("plain.npy"), QUICK));
    for name in [ArrayName::Std, ArrayName::Outliers, ArrayName::Confidence] {
        assert_eq!(result.check(&Export::Array(name, ArrayFormat::Npy)).unwrap_err().code.name(), "no_such_array");
    }
    assert_eq!(result.model().unwrap_err().code.name(), "no_model");
}

#[test]
fn a_table_comes_back_in_its_own_dialect() {
    let sent = "\u{feff}Trial\r\nname;x;y;cluster;void\r\n\"a;b\";1,50;2;p;\r\nc;3;NA;q;\r\nd;4,5;6;r;\r\n";
    let mut result = solved(&task(sent, QUICK));
    let filled = as_json(&mut result)["completed"][1][1].to_string().replace('.', ",");
    let expected = format!(
        "\u{feff}name;x;y;cluster;void;cluster_2\r\n\"a;b\";1,50;2;p;NaN;0\r\nc;3;{filled};q;NaN;0\r\nd;4,5;6;r;NaN;0\r\n"
    );
    assert_eq!(as_csv(&mut result), expected);

    let back =
        |sent: &[u8]| exported(&mut solved(&task(sent, QUICK)), Export::All(ResultFormat::Csv, Include::NOTHING));
    assert_eq!(back(b"\xe9,b\n1,2\n3,5\n"), b"\xe9,b,cluster\n1,2,0\n3,5,0\n");
    assert_eq!(back(b"a b\n\"r 1\" 1 2\nr2 3 5\n"), b"a b cluster\n\"r 1\" 1 2 0\nr2 3 5 0\n");
    let wide = |text| utf_16(text, u16::to_le_bytes);
    assert_eq!(back(&wide("\u{feff}1\t2\n3\t5\n")), wide("\u{feff}1\t2\t0\n3\t5\t0\n"));
    assert!(back(&fixture("titled.xlsx")).ends_with(b"s3,2024-03-03,7,8,9.25,0\ns4,2024-03-04,-1,0,1234.5,0\n"));
}

#[test]
fn formulas_stay_text() {
    let sent = "=name,a,b\n=1+1,-1,2\n@x,+3,5\n-2+3,4,4\nx;=y,1,1\n\"\t=z\",2,2\n";
    let expected =
        "\"'=name\",a,b,cluster\n\"'=1+1\",-1,2,0\n\"'@x\",+3,5,0\n\"'-2+3\",4,4,0\n\"x;=y\",1,1,0\n\"'\t=z\",2,2,0\n";
    assert_eq!(as_csv(&mut solved(&task(sent, QUICK))), expected);
}

#[test]
fn points_in_columns_come_back_as_sent() {
    let by_rows = as_json(&mut solved(&task("[[1,2],[2,null],[3,6.5]]", QUICK)));
    let mut result = solved(&task("n,p,q,r\nx,1,2,3\ny,2,,6.5\n", &format!("{QUICK}&points=columns")));
    let filled = &by_rows["completed"][1][1];
    assert_eq!(as_json(&mut result)["completed"], json!([[1.0, 2.0, 3.0], [2.0, filled, 6.5]]));
    assert_eq!(as_csv(&mut result), format!("n,p,q,r\nx,1,2,3\ny,2,{filled},6.5\ncluster,0,0,0\n"));
    let overview = result.overview().unwrap();
    assert_eq!((overview.completed, overview.features), (rows(&by_rows["completed"]), vec!["x".into(), "y".into()]));
    assert_eq!(overview.gaps, [[false, false], [false, true], [false, false]]);
}

#[test]
fn auto_leaves_its_coefficients_until_they_are_asked_for() {
    let mut result = solved(&task(EXAMPLE, "n_clusters=3"));
    assert!(!result.has(crate::task::outcome::Section::Indptr) && result.overview().unwrap().affinity.is_some());
    let matrix: Value =
        serde_json::from_slice(&exported(&mut result, Export::Coefficients(CoefficientFormat::Json))).unwrap();
    let [starts, others] =
        ["indptr", "indices"].map(|name| serde_json::from_value::<Vec<usize>>(matrix[name].clone()).unwrap());
    let labels = result.labels().unwrap();
    assert!(starts.len() == labels.len() + 1 && starts.is_sorted_by(|a, b| a < b));
    let at_home = |point: usize| {
        others[starts[point]..starts[point + 1]].iter().filter(|&&other| labels[other] == labels[point]).count()
    };
    assert!(10 * (0..labels.len()).map(at_home).sum::<usize>() > 8 * others.len());
}

#[test]
fn coefficients_rebuild_the_points() {
    let mut result = solved(&task("[[1,2,0],[2,4,0],[0,0,1],[0,0,3]]", "method=sssa&n_clusters=2"));
    let matrix: Value =
        serde_json::from_slice(&exported(&mut result, Export::Coefficients(CoefficientFormat::Json))).unwrap();
    assert_eq!(
        [&matrix["shape"], &matrix["indptr"], &matrix["indices"]],
        [&json!([4, 4]), &json!([0, 1, 2, 3, 4]), &json!([1, 0, 3, 2])]
    );
    assert!((matrix["data"][1].as_f64().unwrap() - 2.0).abs() < 0.1);
    let files = unzipped(&exported(&mut result, Export::Coefficients(CoefficientFormat::Npz)));
    let names: Vec<_> = files.iter().map(|(name, _)| name).collect();
    assert_eq!(names, ["format.npy", "shape.npy", "indptr.npy", "indices.npy", "data.npy"]);
    assert_eq!(files[3].1, npy("<i4", &[4], &[1i32, 0, 3, 2].map(i32::to_le_bytes).concat()));
}

#[test]
fn an_overview_is_a_sample_grouped_by_cluster() {
    let (header, body) = EXAMPLE.split_once('\n').unwrap();
    let mut result = solved(&task(format!("{header}\n{}", body.repeat(5)), "method=tsc&n_clusters=3"));
    let (all, overview) = (as_json(&mut result), result.overview().unwrap());
    assert!((590..=600).contains(&overview.rows.len()) && overview.labels.is_sorted());
    for (place, row) in overview.rows.iter().enumerate() {
        assert_eq!(json!(overview.completed[place]), all["completed"][row - 1]);
        assert_eq!(overview.labels[place], all["labels"][row - 1]);
        let sent = body.lines().nth((row - 1) % 150).unwrap().split(',').skip(1);
        assert_eq!(overview.gaps[place], sent.map(str::is_empty).collect::<Vec<_>>());
    }
    let moment = |a: usize, b: usize| overview.coordinates.iter().map(|place| place[a] * place[b]).sum::<f64>();
    assert!(moment(0, 0) >= moment(1, 1) && moment(1, 1) > 600.0 && moment(0, 1).abs() < 0.02 * moment(0, 0));

    let affinity = solved(&task(EXAMPLE, "method=sssa&n_clusters=3")).overview().unwrap().affinity.unwrap();
    let block = |rows: usize, columns: usize| {
        affinity[rows..rows + 30].iter().flat_map(|row| &row[columns..columns + 30]).sum::<f32>()
    };
    assert_eq!(affinity.len(), 120);
    assert!(block(0, 0) > 3.0 * block(0, 90) && block(90, 90) > 3.0 * block(90, 0));
}
