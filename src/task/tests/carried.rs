//! Rows that are no points, and rows that only look so.

use serde_json::json;

use super::*;

/// Twenty rows with a few gaps and one limit. Each has a name, a day and a kind.
fn rows() -> Vec<String> {
    let row = |row: usize| {
        let y = if row % 7 == 3 {
            String::new()
        } else if row == 12 {
            "<1".into()
        } else {
            (3 * row + row % 4).to_string()
        };
        format!("item {row},2024-01-{:02},{},{}.5,{y}\n", row + 1, ["a", "b", "", "a", "b"][row % 5], row * row % 11)
    };
    (0..20).map(row).collect()
}

#[test]
fn a_spacer_and_summaries_come_back_in_their_places_and_change_nothing() {
    let plain = format!("name,day,kind,x,y\n{}", rows().concat());
    let sent = plain.replace("item 5,", ",,,,\nitem 5,") + "Total,,,91.5,\nSD,,,3.1,n/c\n";
    for query in ["", "time=day&categories=kind", "outliers=true&series=name&time=day", "method=sssa&na=<1"] {
        let [mut then, mut now] = [&plain, &sent].map(|text| solved(&task(text, &format!("n_clusters=1&{query}"))));
        let expected = as_csv(&mut then).replace("item 5,", ",,,,,-1\nitem 5,") + "Total,,,91.5,,-1\nSD,,,3.1,n/c,-1\n";
        assert_eq!(as_csv(&mut now), expected, "{query}");
        let arrays = as_json(&mut now);
        assert_eq!([&arrays["completed"][5], &arrays["completed"][21]], [&json!([null, null]), &json!([91.5, null])]);
        let clustering = Clustering { n_clusters: 1, ..Clustering::default() };
        assert_eq!(now.report(&clustering).unwrap(), then.report(&clustering).unwrap());
        let [seen, shown] = [&mut then, &mut now].map(|result| result.overview().unwrap());
        assert_eq!((shown.completed, shown.affinity), (seen.completed, seen.affinity));
        let params = task(&sent, query).params().clone();
        let last = json!(now.column_detail(1, Part::default(), &params).unwrap())["entries"]
            .as_array()
            .unwrap()
            .last()
            .cloned();
        assert!([1, 19, 21].map(Some).contains(&last.unwrap()["point"].as_u64()), "{query}");
    }
    assert_eq!(task(&sent, "").input().points_carried, Some(vec![6, 22, 23]));
    refuses(sent.replace("2024-01-09", "soon"), "time=day", "invalid_data", "Row 10, column 'day'");
}

#[test]
fn summaries_go_by_several_names() {
    for (last, carried) in [
        ("Total (n = 3),,7\n", vec![4]),
        ("All,Total,7\n", vec![4]),
        ("Max,u,3\nTotal:,,7\n", vec![5]),
        ("Min,,1\nMax,,4\nOverall,,2\n", vec![4, 5, 6]),
    ] {
        assert_eq!(
            task(format!("n,k,x\nAll,u,1\nb,v,2\nc,v,4\n{last}"), "").input().points_carried,
            Some(carried),
            "{last}"
        );
    }
    let many = format!("n,x\na,1\nb,2\n{}", String::from_iter((0..30).map(|count| format!("Total ({count}),3\n"))));
    assert_eq!(task(many, "").input().points_carried.as_ref().unwrap().len(), 10, "the search is bounded");
}

#[test]
fn a_mask_may_lack_the_carried_rows() {
    for mask in ["1,0\n1,1\n", "1,0\n1,1\n1,1\n", "n,a,b\nx,1,0\ny,1,1\nTotal,1,\n,,\n"] {
        let mut sent = upload("n,a,b\nx,1,2\ny,3,5\nTotal,4,\n", "").unwrap();
        sent.mask = Some((MaskName::Mask, source(mask)));
        assert_eq!(shown(&admit(sent).unwrap()), "1 _; 3 5; 4 _");
    }
    let mut turned = upload("n,p,q\nx,1,2\nmean,3,5\n", "points=columns").unwrap();
    turned.mask = Some((MaskName::Mask, source("n,p,q\nx,1,1\nmean,1,0\n")));
    assert_eq!(shown(&admit(turned).unwrap()), "1 2; 3 _");
}

#[test]
fn a_summarys_name_survives_among_numbers() {
    let mut result = solved(&task("year,x\n2019,1.5\n2020,4\n2021,2\nTotal,7.5\n", "n_clusters=1"));
    assert!(as_csv(&mut result).ends_with("2021,2,0\nTotal,7.5,-1\n"));
    let columns = sheets::columns(exported(&mut result, Export::All(ResultFormat::Parquet, Include::NOTHING)));
    assert_eq!(columns[..2], ["year Utf8:|2019|2020|2021|Total", "x Float64:|1.5|4.0|2.0|7.5"]);
}

#[test]
fn rows_that_only_look_like_something_else_are_points() {
    for (text, matrix) in [
        ("date,temp,note\n2024-01-01,,sensor off\n2024-01-02,1.5,\n2024-01-03,2,\n", "_; 1.5; 2"),
        ("\"lot\",\"x\"\n\"# L0\",1\n\"L1\",2\n\"# L2\",4\n", "1; 2; 4"),
        ("note,x\n,1\n,2\n,4\nsensor off,\n", "1; 2; 4; _"),
        ("name,x,note\nBo,2,\nAl,1,\"two\nlines\"\nZoe,,\n", "2; 1; _"),
        ("rating,x\naverage,1\ngood,2\naverage,4\n", "1; 2; 4"),
        ("n,size,x\na,small,1\nb,large,2\nc,average,4\n", "1; 2; 4"),
        ("x,size\n1,small\n2,small\n4,average\n", "1; 2; 4"),
        ("name,x\nAl,1\nBo,2\nMax,4\n", "1; 2; 4"),
        ("x\n1.5\n2\n\"\"\n", "1.5; 2; _"),
    ] {
        assert_eq!(reads(text, "", matrix).input().points_carried, None, "{text}");
    }
    refuses("date,temp\n2024-01-01,off\n2024-01-02,1.5\n2024-01-03,2\n", "", "not_a_number", "Line 2");
}

#[test]
fn a_comment_that_a_spreadsheet_quoted_and_padded_gets_no_fills() {
    let mut result = solved(&task("name,x,y\nAl,1,2\n\"# moved, see log\",,\nBo,2,4\nCy,4,8\n", "n_clusters=1"));
    assert_eq!(as_csv(&mut result).lines().nth(2), Some("\"# moved, see log\",,,-1"));
}

#[test]
fn columns_that_are_points_follow_the_same_rules() {
    let text = "n,p,q,r,Total\nx,1,<0.5,3,4\ny,2,<0.5,6,\nz,4,<0.5,,4\n";
    let arrays = as_json(&mut solved(&task(text, "points=columns&n_clusters=1")));
    assert_eq!((arrays["labels"].as_array().unwrap().len(), &arrays["labels"][3]), (4, &json!(-1)));
    assert!(arrays["completed"][0][1].as_f64().unwrap() < 0.5 && arrays["completed"][1][3].is_null());
}
