//! Tables as instruments write them: several rows of headers, a preamble, or lists within cells.

use rand::prelude::*;

use super::*;

const MARKERS: [&str; 6] = ["hip", "knee", "left heel", "toe", "C7", "wrist"];

/// A file's rows above its data, and what they mean.
struct Heading {
    preamble: Vec<Vec<String>>,
    header: Vec<Vec<String>>,
    /// Whether a blank line follows the header.
    is_apart: bool,
    /// The names of the columns before the markers', and whether those are an index.
    lead: (&'static [&'static str], bool),
    name: fn(&str, usize, &str) -> String,
}

/// Takes the markers, and their axes.
type Layout = fn(&[&str], &[&str]) -> Heading;

const LAYOUTS: [Layout; 8] = [vicon, trc, motive, deep_lab_cut, pandas, pandas_with_index, merged, mot];

fn words(line: &str) -> Vec<String> {
    line.split(',').map(str::to_owned).collect()
}

/// `cell` is given the marker, its number from 1, and the axis with its place.
fn tier(lead: &str, markers: &[&str], axes: &[&str], cell: impl Fn(&str, usize, &str, usize) -> String) -> Vec<String> {
    let cell = &cell;
    let of_marker =
        |(number, marker)| axes.iter().enumerate().map(move |(place, axis)| cell(marker, number, axis, place));
    words(lead).into_iter().chain((1..).zip(markers.iter().copied()).flat_map(of_marker)).collect()
}

fn spanning(marker: &str, _: usize, _: &str, place: usize) -> String {
    if place == 0 { marker.into() } else { String::new() }
}

fn repeated(marker: &str, _: usize, _: &str, _: usize) -> String {
    marker.into()
}

fn axis(_: &str, _: usize, axis: &str, _: usize) -> String {
    axis.into()
}

fn heading(lead: &'static [&'static str], is_index: bool, header: Vec<Vec<String>>) -> Heading {
    let name = |marker: &str, _, axis: &str| format!("{marker} {axis}");
    Heading { preamble: Vec::new(), header, is_apart: false, lead: (lead, is_index), name }
}

fn vicon(markers: &[&str], axes: &[&str]) -> Heading {
    let units = tier(",", markers, axes, |_, _, _, _| "mm".into());
    let header = vec![tier(",", markers, axes, spanning), tier("Frame,Sub Frame", markers, axes, axis), units];
    Heading { preamble: vec![words("Trajectories"), words("100")], ..heading(&["Frame", "Sub Frame"], false, header) }
}

fn trc(markers: &[&str], axes: &[&str]) -> Heading {
    let preamble = [
        "PathFileType,4,(X/Y/Z),walk.trc",
        "DataRate,CameraRate,NumFrames,NumMarkers,Units,OrigDataRate,OrigDataStartFrame,OrigNumFrames",
        "60.00,60.00,30,4,mm,60.00,1,30",
    ];
    let numbered = tier(",", markers, axes, |_, number, axis, _| format!("{axis}{number}"));
    Heading {
        preamble: preamble.map(words).into(),
        is_apart: true,
        name: |marker, number, axis| format!("{marker} {axis}{number}"),
        ..heading(&["Frame#", "Time"], false, vec![tier("Frame#,Time", markers, axes, spanning), numbered])
    }
}

fn motive(markers: &[&str], axes: &[&str]) -> Heading {
    let header = vec![
        tier(",Type", markers, axes, |_, number, _, _| if number > 2 { "Bone" } else { "Marker" }.into()),
        tier(",Name", markers, axes, repeated),
        tier(",ID", markers, axes, |_, number, _, _| number.to_string()),
        tier(",", markers, axes, |_, _, _, _| "Position".into()),
        tier("Frame,Time (Seconds)", markers, axes, axis),
    ];
    let first = words("Format Version,1.23,Take Name,walk,Capture Frame Rate,120.000000,Length Units,Meters");
    Heading { preamble: vec![first, words("")], ..heading(&["Frame", "Time (Seconds)"], false, header) }
}

fn deep_lab_cut(markers: &[&str], axes: &[&str]) -> Heading {
    let scorer = tier("scorer", markers, axes, |_, _, _, _| "resnet50".into());
    heading(
        &["coords"],
        false,
        vec![scorer, tier("bodyparts", markers, axes, repeated), tier("coords", markers, axes, axis)],
    )
}

fn pandas(markers: &[&str], axes: &[&str]) -> Heading {
    let replicates = tier("", markers, axes, |_, _, _, place| (place + 1).to_string());
    let name = |marker: &str, _, axis: &str| format!("{marker} {}", "XYZ".find(axis).unwrap() + 1);
    Heading { name, ..heading(&[""], true, vec![tier("", markers, axes, repeated), replicates]) }
}

fn pandas_with_index(markers: &[&str], axes: &[&str]) -> Heading {
    let index = tier("trial,frame", markers, axes, |_, _, _, _| String::new());
    heading(
        &["trial", "frame"],
        true,
        vec![tier("marker,", markers, axes, repeated), tier("axis,", markers, axes, axis), index],
    )
}

fn merged(markers: &[&str], axes: &[&str]) -> Heading {
    let header = vec![tier("step", markers, axes, spanning), tier("", markers, axes, axis)];
    Heading { preamble: vec![words("Gait trial")], ..heading(&["step"], false, header) }
}

fn mot(markers: &[&str], axes: &[&str]) -> Heading {
    let header = vec![tier("time", markers, axes, |marker, _, axis, _| format!("{marker} {axis}"))];
    let preamble = ["Coordinates", "version=1", "nRows=30", "inDegrees=yes", "", "endheader"];
    Heading { preamble: preamble.map(words).into(), ..heading(&["time"], false, header) }
}

#[test]
fn every_layout_gives_its_numbers_and_names_and_gets_its_header_back() {
    for seed in 0..400 {
        let mut random = StdRng::seed_from_u64(seed);
        let (markers, axes) = (&MARKERS[..random.random_range(2..=6)], &["X", "Y", "Z"][..random.random_range(2..=3)]);
        let Heading { preamble, header, is_apart, lead: (lead, is_index), name } =
            LAYOUTS[seed as usize % 8](markers, axes);
        let (separator, end) =
            (*[",", "\t", ";"].choose(&mut random).unwrap(), *["\n", "\r\n"].choose(&mut random).unwrap());
        let (width, missing) = (header[0].len(), random.random_range(0.0..0.6));
        let mut row = |row: usize| {
            let value = |column: usize| match column {
                _ if column < lead.len() => Some((row * (column + 1)) as f64),
                _ if row != 9 && random.random_bool(missing) => None,
                _ => Some(f64::from(random.random_range(-4000..4000)) / 4.0),
            };
            (0..width).map(value).collect::<Vec<_>>()
        };
        let values: Vec<_> = (0..10).map(&mut row).collect();

        // A spreadsheet that saves the file again pads every line.
        let is_padded = random.random_bool(0.3);
        let line = |cells: &Vec<String>| {
            let padding = if is_padded { separator.repeat(width.saturating_sub(cells.len())) } else { String::new() };
            format!("{}{padding}{end}", cells.join(separator))
        };
        let cell = |value: &Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
        let body = values.iter().map(|row| line(&row.iter().map(cell).collect()));
        let above = preamble.iter().chain(&header).map(line).chain(is_apart.then(|| line(&words(""))));
        let text: String = above.chain(body).collect();

        let task = task(&text, "method=sssa&n_clusters=1&max_iterations=1");
        let first = if is_index { lead.len() } else { 0 };
        let mut names = tier("", markers, axes, |marker, number, axis, _| name(marker, number, axis));
        names.splice(..1, lead[first..].iter().map(|name| name.to_string()));
        assert_eq!(task.inspection().unwrap().preview.columns, names, "{text}");
        assert_eq!(
            task.inspection().unwrap().preview.rows,
            values.iter().map(|row| row[first..].to_vec()).collect::<Vec<_>>(),
            "{text}"
        );

        let back = as_csv(&mut solved(&task));
        let with_cluster = |(depth, cells): (usize, &Vec<String>)| {
            format!("{}{separator}{}{end}", cells.join(separator), if depth == 0 { "cluster" } else { "" })
        };
        assert!(back.starts_with(&header.iter().enumerate().map(with_cluster).collect::<String>()), "{text}\n{back}");
        assert_eq!(super::task(&back, "ignore=cluster").inspection().unwrap().preview.columns, names, "{back}");
    }
}

const TWO_JOINTS: &str = "t,hip,,toe,\n,x,p,x,p\n1,2,.9,4,.8\n2,3,.7,,.6\n3,5,.8,9,.9\n";

#[test]
fn a_word_of_the_header_names_the_columns_under_it() {
    assert_eq!(task(TWO_JOINTS, "ignore=p,t").inspection().unwrap().preview.columns, ["hip x", "toe x"]);
    assert_eq!(task(TWO_JOINTS, "ignore=hip,toe p").inspection().unwrap().preview.columns, ["t", "toe x"]);
    assert_eq!(task(TWO_JOINTS, "").input().reading.header_rows, Some(2));
    refuses(TWO_JOINTS, "time=x", "invalid_parameter", "could be column 2 or 4");
}

#[test]
fn a_row_that_names_every_column_does_so_alone() {
    for text in ["a,b,c,d,e\nmm,kg,,,\n", ",Left,,Right,\na,b,c,d,e\n", "a,b,c,d,e\nx,y,x,y,z\n"] {
        let task = reads(format!("{text}1,2,3,4,5\n2,,5,7,1\n"), "", "1 2 3 4 5; 2 _ 5 7 1");
        assert!(as_csv(&mut solved(&task)).starts_with("a,b,c,d,e,cluster\n1,2,"), "{text}");
    }
}

#[test]
fn a_row_of_data_is_no_part_of_the_header() {
    reads("n,hip,hip\n,x,y\nAl,,\nBo,1,2\nCy,3,5\n", "", "_ _; 1 2; 3 5");
    reads("n,a,a\n,1,2\nBo,1,2\nCy,3,5\n", "", "1 2; 1 2; 3 5");
    refuses("a,b,c,d\n1,,,\n,2,,\na,b,c,d\n1,2,3,4\n5,6,7,8\n2,4,6,9\n", "", "not_a_number", "Line 4");
    let guessed = reads(",hip,hip\n,x,y\nname,,\nBo,1,2\nCy,3,5\n", "", "1 2; 3 5");
    assert!(warning_codes(&guessed).contains(&"guessed_header"));
}

#[test]
fn doubtful_first_rows_are_data_or_are_refused() {
    let rest = "s3,3,4,\ns4,5,7,\ns5,2,9,\ns6,4,1,\n";
    for top in ["s1,1,2,redo\ns2,,,lost\n", ",1,2,\ns2,,,lost\n"] {
        assert_eq!(task(format!("id,a,b,note\n{top}{rest}"), "").input().points, 6);
    }
    refuses("a,b,c\n,2,3\nn.d.,n.d.,n.d.\n1,2,4\n3,5,6\n2,2,1\n", "", "not_a_number", "`na`");
    refuses("t,hip,hip\n,x,y\n#REF!,1,2\n2,3,4\n3,5,9\n", "", "not_a_number", "Line 3");
    reads("ph,b,b\n,kg,s\n,1,2\n7,3,4\n6,5,9\n", "", "_ 1 2; 7 3 4; 6 5 9");
    for header in ["day,a,b\nyyyy-mm-dd,mm,kg\n", "Site,Oslo\nday,a,b\n", "scorer,me,me\ncoords,x,y\n"] {
        reads(format!("{header}2020-01-01,,\n2020-01-02,1,2\n2020-01-03,3,5\n"), "", "_ _; 1 2; 3 5");
    }
    reads("Trial A, Oslo, March, Jane\n40,46;17,20;1,5\n41,5;18,1;0,5\n", "", "40.46 17.2 1.5; 41.5 18.1 0.5");
    let two =
        format!("Devices\nFrame,Fx,Fy\n{}\nTrajectories\nFrame,X,Y,Z\n{}", "1,2,3\n".repeat(4), "1,2,3,4\n".repeat(9));
    refuses(two, "", "ragged_rows", "Line 9 seems to head a second table");
}

#[test]
fn units_and_questions_never_replace_the_names() {
    let names = |header: &str| task(format!("{header}x,1,2,3\ny,4,6,9\n"), "").inspection().unwrap().preview.columns;
    assert_eq!(names("id,a,b,b\n,mm,kg,s\n"), ["a mm", "b kg", "b s"]);
    assert_eq!(names("id,b,b,b\n,mm,kg,s\n"), ["b mm", "b kg", "b s"]);
    assert_eq!(task("id,a,b,\n,mm,kg,checked\nx,1,2,\ny,4,6,\n", "").inspection().unwrap().preview.columns, ["a", "b"]);
    assert_eq!(names("id,Q1,Q2,Q3\nWho,\"How\nold?\",Tall?,Well?\n{id},{q1},{q2},{q3}\n"), ["Q1", "Q2", "Q3"]);
}

#[test]
fn a_long_remark_is_not_repeated_in_every_name() {
    let text = format!(",{},,B,\nn,x,y,x,y\nAl,1,2,3,4\nBo,2,4,5,9\n", "a".repeat(300));
    assert_eq!(task(text, "").inspection().unwrap().preview.columns[1..], ["y", "B x", "B y"]);
}

#[test]
fn numbers_below_the_groups_are_a_header_unless_they_look_like_the_data() {
    let body = |cell: fn(usize, usize) -> usize| -> String {
        (0..12)
            .map(|row| format!("s{row},{}\n", [0, 1, 2, 3].map(|column| cell(row, column).to_string()).join(",")))
            .collect()
    };
    for header in [",gdp,gdp,pop,pop\nyear,2019,2020,2019,2020\n", ",gdp,,pop,\nyear,2019,2020,2019,2020\nland,,,,\n"] {
        let task = task(format!("{header}{}", body(|row, column| row * row + column)), "");
        assert_eq!(
            (task.input().points, &*task.inspection().unwrap().preview.columns[3]),
            (12, "pop 2020"),
            "{header}"
        );
        assert!(warning_codes(&task).contains(&"guessed_header"));
    }
    let answers = task(format!("who,q,q,r,r\nAl,1,2,1,2\n{}", body(|row, column| (row * row + column) % 5)), "");
    assert_eq!(answers.input().points, 13);
}

#[test]
fn a_model_that_knows_one_row_of_the_header_still_fits() {
    let (top, rows) = (",hip,hip,toe,toe\n", "0,1,2,3,4\n1,2,,5,9\n2,3,5,7,8\n");
    let model = solved(&task(format!("{top}{rows}"), "n_clusters=1")).model().unwrap();
    let new = read(upload(format!("{top},x,y,x,y\n{rows}"), "model=m").unwrap(), &limits()).unwrap();
    assert_eq!(shown(&new.admit(Some(&model), &limits()).unwrap()), "1 2 3 4; 2 _ 5 9; 3 5 7 8");
}

#[test]
fn lists_within_cells_are_text_whatever_separates_them() {
    for seed in 0..60 {
        let mut random = StdRng::seed_from_u64(seed);
        let (separator, longest) = (["\t", ","][seed as usize % 2], [3, 40, 3000][seed as usize % 3]);
        let mut list =
            |most: usize| (0..random.random_range(2..=most)).map(|id| id.to_string()).collect::<Vec<_>>().join(";");
        let mut row = |row: usize| {
            let peptides = if row == 2 { list(3) } else { "3".into() };
            [format!("P{row};Q{row}"), peptides, format!("{row}.5"), (row * row).to_string(), list(longest)]
                .join(separator)
        };
        let rows: Vec<_> = (1..=5).map(&mut row).collect();
        let title = if seed % 5 == 0 { "Run 7\n\n" } else { "" };
        let header = ["Protein IDs", "Peptides", "LFQ a", "LFQ b", "Evidence IDs"].join(separator);
        let task = reads(format!("{title}{header}\n{}\n", rows.join("\n")), "", "1.5 1; 2.5 4; 3.5 9; 4.5 16; 5.5 25");
        assert!(task.warnings().iter().any(|own| own.code == "mixed_column" && own.detail.contains("'Peptides'")));
    }
}
