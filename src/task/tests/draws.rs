//! Random completions, in each format.

use ndarray::{Array3, s};

use super::*;

fn table() -> String {
    let row = |row: usize| {
        let cell = |every: usize, text: String| {
            if row % every == every - 2 && row != 18 + row / 20 * 20 { String::new() } else { text }
        };
        let (size, kind) = (row * 7 % 23, ["a", "b"][usize::from(row * 7 % 23 > 11)]);
        let weight = format!("{:.2}", size as f64 + (row as f64).sin());
        format!("n{row},{},{},{}\n", cell(5, size.to_string()), cell(7, kind.into()), cell(4, weight))
    };
    format!("name,size,kind,weight\n{}", String::from_iter((0..60).map(row)))
}

fn array(result: &mut StoredResult, shape: [usize; 3]) -> Array3<f64> {
    let bytes = exported(result, Export::Array(ArrayName::Draws, ArrayFormat::Npy));
    let values = bytes.strip_prefix(&crate::formats::npy::header("<f8", &shape)[..]).unwrap();
    Array3::from_shape_vec(shape, values.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect())
        .unwrap()
}

#[test]
fn the_stack_is_the_input_and_then_each_draw_of_the_array() {
    let mut result = solved(&task(table(), "draws=3&categories=kind"));
    let draws = array(&mut result, [3, 60, 2]);
    assert_eq!(as_json(&mut result)["draws"][2][3][0], draws[[2, 3, 0]]);
    let stack = String::from_utf8(exported(&mut result, Export::Array(ArrayName::Draws, ArrayFormat::Csv))).unwrap();
    let lines: Vec<Vec<_>> = stack.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((lines[0].join(","), lines.len()), (".imp,.id,name,size,kind,weight".into(), 1 + 4 * 60));
    for (place, (line, sent)) in lines[1..].iter().zip(table().lines().skip(1).cycle()).enumerate() {
        let (draw, row) = (place / 60, place % 60);
        assert_eq!(line[..2], [draw.to_string(), (row + 1).to_string()]);
        let is_right =
            |(cell, sent): (&&str, &str)| if sent.is_empty() { (*cell == "NA") == (draw == 0) } else { *cell == sent };
        assert!(line[2..].iter().zip(sent.split(',')).all(is_right), "{line:?}");
        if draw > 0 {
            assert!(["a", "b"].contains(&line[4]) && line[3].parse::<u32>().is_ok(), "{line:?}");
            assert_eq!(
                [3, 5].map(|at| line[at].parse::<f64>().unwrap())[..],
                draws.slice(s![draw - 1, row, ..]).to_vec()
            );
        }
    }
    let parquet = exported(&mut result, Export::Array(ArrayName::Draws, ArrayFormat::Parquet));
    let [of_parquet, of_csv] = [parquet, stack.into_bytes()].map(|bytes| task(bytes, "ignore=.imp,.id"));
    assert_eq!((shown(&of_parquet), of_parquet.input().missing), (shown(&of_csv), of_csv.input().missing));
}

#[test]
fn draws_keep_the_inputs_shape_with_points_in_columns_a_row_of_totals_or_a_models_other_order() {
    let with_total = format!("{}Total,999,,888\n", table());
    for (bytes, query, rows) in [(table(), "points=columns", 60), (with_total, "", 61)] {
        let mut result = solved(&task(&bytes, &format!("draws=2&{query}")));
        let draws = array(&mut result, [2, rows, 2]);
        for (row, line) in bytes.lines().skip(1).enumerate() {
            for (column, cell) in line.split(',').skip(1).step_by(2).enumerate() {
                let is_right = |value: &f64| cell.parse().map_or(value.is_finite(), |sent: f64| sent == *value);
                assert!(draws.slice(s![.., row, column]).iter().all(is_right), "{line} with {query}");
            }
        }
    }
    let model = solved(&task(table(), "")).model().unwrap();
    let draft = read(upload("weight,size\n20.5,\n,3\n", "draws=2&model=given").unwrap(), &limits()).unwrap();
    let draws = array(&mut solved(&draft.admit(Some(&model), &limits()).unwrap()), [2, 2, 2]);
    let expected = ndarray::array![[20.5, 20.5], [3.0, 3.0]];
    assert!((draws - expected).iter().all(|off| off.abs() < 4.0));
}

#[test]
fn draws_beyond_a_limit_or_never_made_are_refused() {
    refuses(table(), "draws=101", "invalid_parameter", "draws");
    refuses(table(), "draws=2&method=sssa", "invalid_parameter", "draws");
    refuses("1,2,\n3,4,5\n".repeat(500), "draws=40", "too_many_cells", "33 or fewer");
    assert!(task(table(), "draws=100").estimated_bytes() > task(table(), "").estimated_bytes());
    let refusal = solved(&task(table(), "")).check(&Export::Array(ArrayName::Draws, ArrayFormat::Npy)).unwrap_err();
    assert!(refusal.detail.contains("`draws=20`"));
}
