//! What a run that succeeds gives.

use std::collections::HashSet;
use std::fs::File;

use serde_json::{Value, json};

use crate::{EXAMPLE, Folder};

fn cells(table: &str) -> Vec<Vec<&str>> {
    table.lines().map(|line| line.split(',').collect()).collect()
}

#[test]
fn the_example_comes_back_filled_and_in_its_three_groups() {
    let folder = Folder::new();
    let (stdout, stderr) = folder.run("in.csv -o out.csv --n-clusters 3");
    assert_eq!((stdout.as_str(), folder.names()), ("", vec!["in.csv".into(), "out.csv".into()]));
    assert!(stderr.contains("150 points × 12 features") && stderr.contains("3 clusters"), "{stderr}");
    let table = String::from_utf8(folder.read("out.csv")).unwrap();
    let (sent, back) = (cells(EXAMPLE), cells(&table));
    assert_eq!((back.len(), back[0][13]), (151, "cluster"));
    for (sent, back) in sent.concat().iter().zip(back.iter().flat_map(|row| &row[..13])) {
        assert!(if sent.is_empty() { back.parse::<f64>().unwrap().is_finite() } else { sent == back });
    }
    let pairs: HashSet<_> = back[1..].iter().map(|row| (&row[0][..1], row[13])).collect();
    assert_eq!(pairs.len(), 3, "{pairs:?}");
}

#[test]
fn the_example_is_counted_rightly_with_any_seed() {
    let folder = Folder::new();
    for seed in 0..4 {
        let (_, stderr) = folder.run(&format!("in.csv --seed {seed}"));
        assert!(stderr.contains("3 clusters"), "seed {seed}: {stderr}");
    }
}

#[test]
fn no_value_of_the_clean_example_is_called_an_outlier() {
    let (flags, _) = Folder::new().run("in.csv --outliers --array outliers --format json");
    assert_eq!((flags.matches("true").count(), flags.matches("false").count()), (0, 1800));
}

#[test]
fn the_cluster_column_can_be_left_out() {
    let folder = Folder::new();
    let (with, _) = folder.run("in.csv -k 3 --include confidence");
    let (without, _) = folder.run("in.csv -k 3 --include confidence --no-cluster");
    assert_eq!(cells(&without), Vec::from_iter(cells(&with).iter().map(|row| [&row[..13], &row[14..]].concat())));
    let (turned, _) = folder.run("in.csv --points columns --method tsc -k 2 --no-cluster");
    assert_eq!(turned.lines().count(), EXAMPLE.lines().count());
}

#[test]
fn it_works_in_a_pipe() {
    let folder = Folder::new();
    folder.run("in.csv --method tsc --n-clusters 3 -o out.csv");
    let input = File::open(folder.0.path().join("in.csv")).unwrap();
    let piped = folder.sssa("run - -q --method tsc --n-clusters 3").stdin(input).output().unwrap();
    assert_eq!((piped.stdout, piped.stderr), (folder.read("out.csv"), Vec::new()));
    let (labels, _) = folder.run("in.csv --method tsc --n-clusters 3 --array labels --format json");
    assert_eq!(serde_json::from_str::<Vec<u8>>(&labels).unwrap().len(), 150);
    folder.run("in.csv --method tsc --n-clusters 3 -o out.tsv");
    assert!(folder.read("out.tsv").starts_with(b"name\tsensor_1\t"));
}

#[test]
fn inspect_shows_how_the_flags_and_the_mask_are_read() {
    let folder = Folder::new();
    folder.write("small.csv", "a;b;c\n1,5;-9;7\n3;4;8\n");
    folder.write("gaps.csv", "0,1\n1,0\n");
    let seen: Value =
        serde_json::from_str(&folder.run("small.csv --inspect --na -9 --ignore c --missing gaps.csv").0).unwrap();
    assert_eq!(seen["preview"], json!({"columns": ["a", "b"], "rows": [[1.5, null], [null, 4.0]]}));
    assert_eq!(seen["input"]["separator"], "semicolon");
}

#[test]
fn a_saved_model_gives_a_new_row_the_same_cluster_and_values() {
    let folder = Folder::new();
    let (table, _) = folder.run("in.csv --n-clusters 3 --save-model groups.model");
    let (sent, fitted) = (cells(EXAMPLE), cells(&table));
    let reversed = |row: &[&str]| row.iter().rev().copied().collect::<Vec<_>>().join(",");
    for row in 1..=3 {
        folder.write("new.csv", &format!("{}\n{}\n", reversed(&sent[0]), reversed(&sent[row])));
        let (table, _) = folder.run("new.csv --model groups.model");
        let back = &cells(&table)[1];
        assert_eq!(back[13], fitted[row][13]);
        for (new, old) in back[..12].iter().rev().zip(&fitted[row][1..]) {
            assert!((new.parse::<f64>().unwrap() - old.parse::<f64>().unwrap()).abs() < 0.5, "{new} against {old}");
        }
    }
}

#[cfg(unix)]
#[test]
fn a_link_is_written_through_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    let [real, link] = ["real.csv", "link.csv"].map(|name| folder.0.path().join(name));
    folder.write("real.csv", "old");
    std::fs::set_permissions(&real, PermissionsExt::from_mode(0o640)).unwrap();
    symlink(&real, &link).unwrap();
    folder.run("in.csv --method tsc -o link.csv");
    assert!(link.is_symlink() && folder.read("real.csv").starts_with(b"name,"));
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn the_inputs_own_ending_gives_its_file_back() {
    let folder = Folder::new();
    let sent = format!("Rate: 100\n{EXAMPLE}");
    folder.write("walk.dat", &sent);
    folder.run("walk.dat --method tsc -o filled.DAT");
    let back = String::from_utf8(folder.read("filled.DAT")).unwrap();
    let (sent, back) = (cells(&sent).concat(), cells(&back).concat());
    assert_eq!(sent.len(), back.len());
    assert!(
        sent.iter().zip(back).all(|(sent, back)| *sent == back || (sent.is_empty() && back.parse::<f64>().is_ok()))
    );
    folder.write("rows.dat", "[[1,2],[3,4]]");
    let refused = folder.sssa("run rows.dat -o other.dat").output().unwrap();
    assert!(String::from_utf8_lossy(&refused.stderr).contains("Only a text table"));
}
