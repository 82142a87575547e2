//! What people may type, and what the command says to them.

use std::io::Read;

use serde_json::Value;

use crate::Folder;

#[test]
fn flags_are_taken_as_people_type_them() {
    let folder = Folder::new();
    let released = "in.csv --n-clusters 2 --separator comma --decimal point --header=true --method tsc";
    for typed in [
        "in.csv -k 2 --separator , --decimal . --header --method tsc",
        "--header true -k2 --sep=, in.csv --method=tsc",
        "in.csv --n_clusters=2 --delimiter , --outliers false --method tsc",
    ] {
        assert_eq!(folder.run(typed).0, folder.run(released).0, "{typed}");
    }
    for (character, name) in [(";", "semicolon"), ("|", "pipe"), ("\t", "tab"), ("\\t", "tab"), (" ", "space")] {
        folder.write("small.csv", &"a_b\n1_2\n".replace('_', &character.replace("\\t", "\t")));
        let output = folder.sssa("run small.csv --inspect --separator").arg(character).output().unwrap();
        let seen: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!([&seen["input"]["separator"], &seen["columns"][1]["name"]], [name, "b"]);
    }
    // After a switch, this word has always been the file's name.
    folder.write("false", "1,2\n3,4\n5,6\n");
    assert!(folder.run("--header false --method tsc").1.contains("Read 2 points"));
}

#[test]
fn a_counted_run_names_the_runner_up_of_its_report() {
    let folder = Folder::new();
    let said = folder.run("in.csv -o out.csv --report report.json").1;
    let report: Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
    let mut counts = report["counts"].as_array().unwrap().clone();
    counts.sort_by(|a, b| b["score"].as_f64().unwrap().total_cmp(&a["score"].as_f64().unwrap()));
    assert_eq!(counts[0]["n_clusters"], 3);
    assert!(said.contains(&format!("The runner-up is -k {} (score", counts[1]["n_clusters"])), "{said}");
    assert!(!folder.run("in.csv -k 3 -o given.csv").1.contains("runner-up"));
}

#[test]
fn the_extension_gives_the_format() {
    let folder = Folder::new();
    for (name, start) in
        [("a.XLSX", "PK"), ("a.parquet", "PAR1"), ("a.pq", "PAR1"), ("a.txt", "name,"), ("a.tab", "name\t")]
    {
        folder.run(&format!("in.csv --method tsc -o {name}"));
        assert!(folder.read(name).starts_with(start.as_bytes()), "{name}");
    }
    folder.run("in.csv --method tsc -o a.csv.gz");
    folder.run("in.csv --method tsc --format csv -o plain.gz");
    let mut unzipped = Vec::new();
    flate2::read::GzDecoder::new(&folder.read("a.csv.gz")[..]).read_to_end(&mut unzipped).unwrap();
    assert_eq!([unzipped, folder.read("plain.gz")], [folder.read("a.txt"), folder.read("a.txt")]);
}

#[test]
fn the_short_help_fits_a_screen_and_the_long_has_every_parameter() {
    let folder = Folder::new();
    let help = |flag: &str| String::from_utf8(folder.sssa(flag).env("COLUMNS", "80").output().unwrap().stdout).unwrap();
    let (short, long) = (help("run -h"), help("run --help"));
    assert!(short.lines().count() <= 50 && short.lines().all(|line| line.chars().count() <= 80), "{short}");
    assert!(short.contains("-k, --n-clusters") && !short.contains("--lambda-z"), "{short}");
    assert!(long.contains("--lambda-z") && !long.contains("lambda_z"), "{long}");

    let row =
        |index: usize| format!("{index},2024-01-{:02},{},{}\n", 1 + index / 2, ["a", "b"][index % 2], 1 + index % 5);
    let table = format!("id,date,station,answer\n{}", (0..40).map(row).collect::<String>());
    ["table.csv", "survey.csv", "log.csv"].iter().for_each(|name| folder.write(name, &table));
    let examples: Vec<_> = short.lines().filter_map(|line| line.strip_prefix("  sssa run ")).collect();
    assert!(examples.len() >= 3, "{short}");
    examples.iter().for_each(|example| drop(folder.run(&example.replace('\'', ""))));
}

/// Columns that follow one signal, each with more noise than the last, and a gap in every seventh cell.
fn graded(columns: usize) -> String {
    let cell = |row: usize, column: usize| {
        let noise = 0.02 * 1.4f64.powi(column as i32) * (1.7 * ((row * 31 + column * 7) as f64).powi(2)).sin();
        if (row + column).is_multiple_of(7) { "NA".into() } else { format!("{:.3}", (row as f64 * 2.1).sin() + noise) }
    };
    let line = |cell: &dyn Fn(usize) -> String| Vec::from_iter((0..columns).map(cell)).join(",") + "\n";
    line(&|column| format!("c{column}")) + &(0..280).map(|row| line(&|column| cell(row, column))).collect::<String>()
}

#[test]
fn a_run_ends_with_each_columns_error_and_the_worst_first_of_many() {
    let folder = Folder::new();
    for (columns, first) in [(5, 0..1), (16, 12..16)] {
        folder.write("graded.csv", &graded(columns));
        let (report, said) = folder.run("graded.csv -k 1 --report -");
        let report: Value = serde_json::from_str(&report).unwrap();
        let lines: Vec<_> = said.lines().filter_map(|line| line.strip_prefix("  c")).collect();
        assert_eq!(lines.len(), columns.min(12), "{said}");
        for (place, line) in lines.iter().enumerate() {
            let [column, "40", "gaps", error, ..] = line.split_whitespace().collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            let (column, error): (usize, f64) =
                (column.parse().unwrap(), error.trim_start_matches('±').parse().unwrap());
            assert!((error / report["columns"][column]["error"].as_f64().unwrap() - 1.0).abs() < 0.006, "{line}");
            assert!(place > 0 || first.contains(&column), "{said}");
        }
        assert_eq!(
            said.ends_with("and 4 more columns with gaps. --report FILE has them all.\n"),
            columns > 12,
            "{said}"
        );
    }
}

#[test]
fn columns_are_called_the_worst_only_when_their_errors_were_measured() {
    let folder = Folder::new();
    folder.write("graded.csv", &graded(16));
    for (method, heading) in [("auto", "The worst columns:\n"), ("sssa", "The columns with the most gaps:\n")] {
        let (_, said) = folder.run(&format!("graded.csv -k 1 --method {method}"));
        assert!(said.contains(heading), "{said}");
    }
}

#[test]
fn warnings_name_flags_and_names_stay_text() {
    let folder = Folder::new();
    let row =
        |index: usize| format!("{index},{}\n", if index == 3 { "NA".into() } else { (index * index % 17).to_string() });
    folder.write("ids.csv", &format!("`time`,\x1b[2Jb\n{}", (0..30).map(row).collect::<String>()));
    let (_, said) = folder.run("ids.csv");
    assert!(said.contains("Column '`time`' looks like an id") && said.contains("name it in --ignore."), "{said}");
    assert!(said.contains("[2Jb  1 gap") && !said.contains('\x1b'), "{said}");
}

/// `script` lends the command a terminal.
#[cfg(target_os = "linux")]
#[test]
fn a_terminal_shows_a_bar_and_the_stage() {
    let run =
        format!("'{}' run in.csv --method sssa --tolerance 0 --max-iterations 1000000", env!("CARGO_BIN_EXE_sssa"));
    let folder = Folder::new();
    let mut script = std::process::Command::new("script");
    script.args(["-qc", &format!("stty cols 80; {run} --timeout-seconds 2"), "/dev/null"]).env("TERM", "xterm");
    let shown = String::from_utf8(script.current_dir(folder.0.path()).output().unwrap().stdout).unwrap();
    assert!(shown.contains("%  Solving, iteration "), "{shown}");
}
