//! Binary formats and masks.

use super::*;

#[test]
fn files_from_numpy_scipy_and_excel_hold_the_same_matrix() {
    for name in
        ["plain.npy", "big_endian_fortran.npy", "masked.npz", "level4.mat", "level5.mat", "masked.mat", "titled.xlsx"]
    {
        let task = reads(fixture(name), "", MATRIX);
        assert_eq!(Some(task.input().format.name()), name.split('.').nth(1));
        assert_eq!(task.input().missing, 2.0 / 12.0);
        reads(gzip(&fixture(name)), "", MATRIX);
    }
}

#[test]
fn a_cut_off_file_is_refused_wherever_it_is_cut() {
    for name in ["plain.npy", "masked.npz", "level4.mat"] {
        let whole = fixture(name);
        for length in 8..whole.len() {
            assert!(upload(&whole[..length], "").and_then(admit).is_err(), "{name} cut at {length}");
        }
    }
    refuses(&fixture("plain.npy")[..150], "", "truncated_file", "cut off");
    refuses(&fixture("level5.mat")[..200], "", "truncated_file", "cut off");
    refuses(&gzip(&fixture("plain.npy"))[..60], "", "truncated_file", "cut off");
}

#[test]
fn every_real_type_is_read_in_both_byte_orders() {
    let cases: [(&str, &[u8], &str); 12] = [
        ("b1", &[1], "1"),
        ("i1", &[0xfe], "-2"),
        ("u1", &[0xfe], "254"),
        ("i2", &(-300i16).to_le_bytes(), "-300"),
        ("u2", &60_000u16.to_le_bytes(), "60000"),
        ("i4", &(-70_000i32).to_le_bytes(), "-70000"),
        ("u4", &4_000_000_000u32.to_le_bytes(), "4000000000"),
        ("i8", &(-5_000_000_000i64).to_le_bytes(), "-5000000000"),
        ("u8", &10_000_000_000_000_000_000u64.to_le_bytes(), "10000000000000000000"),
        ("f2", &[0x00, 0x3e], "1.5"),
        ("f4", &0.25f32.to_le_bytes(), "0.25"),
        ("f8", &0.1f64.to_le_bytes(), "0.1"),
    ];
    for (kind, little, value) in cases {
        let big: Vec<_> = little.iter().rev().copied().collect();
        for (order, bytes) in [("<", little), (">", &big)] {
            reads(
                npy(&format!("{order}{kind}"), &[2, 2], &bytes.repeat(4)),
                "",
                &format!("{value} {value}; {value} {value}"),
            );
        }
    }
}

#[test]
fn later_and_older_npy_headers_are_read() {
    let header = b"{'shape': (2L, 2L), \"fortran_order\": True, 'descr': '|u1'}\n";
    for version in [2, 3] {
        let file =
            [b"\x93NUMPY", &[version, 0][..], &(header.len() as u32).to_le_bytes(), header, &[1, 2, 3, 4]].concat();
        reads(file, "", "1 3; 2 4");
    }
}

#[test]
fn a_big_endian_mat_file_with_narrowed_values_is_read() {
    let words = [14u32, 48, 6, 8, 6, 0, 5, 8, 2, 2, 0x1_0001, 0x5800_0000, 0x4_0002, 0x0102_0304];
    let file = [&[b' '; 124][..], b"\x01\0MI", &words.map(u32::to_be_bytes).concat()].concat();
    assert_eq!(reads(file, "", "1 3; 2 4").input().reading.variable.as_deref(), Some("X"));
}

#[test]
fn what_is_no_real_matrix_is_refused_with_a_remedy() {
    refuses(npy("|O", &[2, 2], b"\x80\x04"), "", "unsupported_format", "never opened");
    refuses(b"\x80\x04\x95", "", "unsupported_format", "never opened");
    refuses(npy("<c16", &[1, 1], &[0; 16]), "", "unsupported_format", "complex");
    refuses(npy("|u1", &[2, 1, 2], &[1; 4]), "", "invalid_data", "2 × 1 × 2");
    refuses(npy("|u1", &[4], &[1; 4]), "", "invalid_data", "one point or one feature");
    refuses(npy("|u1", &[0, 3], &[]), "", "invalid_data", "0 × 3");
    refuses(fixture("plain.npy").repeat(2), "", "invalid_data", "one np.save");
    refuses([&[b' '; 124][..], b"\0\x02IM"].concat(), "", "unsupported_format", "'-v7'");
    refuses(fixture("level5.mat"), "variable=note", "unsupported_format", "text");
    refuses(1.5f64.to_le_bytes().repeat(4), "", "unsupported_format", "`shape`");
    refuses("", "", "invalid_data", "empty");
}

#[test]
fn several_arrays_or_sheets_are_listed_and_one_can_be_named() {
    refuses(fixture("two.npz"), "", "ambiguous_input", "'train' (4 × 3), 'test' (4 × 3)");
    refuses(fixture("two.npz"), "variable=x", "invalid_parameter", "'train'");
    reads(fixture("two.npz"), "variable=train", MATRIX);
    refuses(fixture("two.xlsx"), "", "ambiguous_input", "'Readings', 'Notes'");
    reads(fixture("two.xlsx"), "sheet=1", MATRIX);
    let task = reads(fixture("two.xlsx"), "sheet=readings", MATRIX);
    assert_eq!(task.input().columns_carried.as_deref().unwrap(), ["site", "day"]);
    assert_eq!(task.input().reading.skip_lines, Some(2));
}

#[test]
fn raw_floats_follow_their_parameters() {
    let singles = [1.0f32, 2.0, f32::NAN, 4.0, 5.0, -999.9].map(f32::to_le_bytes).concat();
    reads(&singles, "shape=2,3&dtype=f32&na=-999.9", "1 2 _; 4 5 _");
    reads(gzip(&singles), "shape=3,2&dtype=f32&order=f&na=-999.9", "1 4; 2 5; _ _");
    reads(&singles, "shape=2,3&dtype=f32&ignore=3", "1 2; 4 5");
    refuses(&singles, "shape=2,3", "invalid_data", "48 bytes, but the file has 24");
    refuses(&singles, "shape=6", "invalid_parameter", "`shape`");
    let like_gzip = *b"\x1f\x8b\x08\0\0\0\xf0\x3f";
    assert_eq!(
        task(like_gzip.repeat(4), "shape=2,2").inspection().unwrap().preview.rows[0][0],
        Some(f64::from_le_bytes(like_gzip))
    );
}

fn with_mask(data: impl AsRef<[u8]>, query: &str, name: MaskName, mask: impl AsRef<[u8]>) -> Result<Task, Refusal> {
    admit(Upload { mask: Some((name, source(mask))), ..upload(data, query)? })
}

#[test]
fn a_mask_may_come_in_any_format_and_hides_anything() {
    let masks = [
        b"[[true,false],[true,true]]".to_vec(),
        b"a,b\nTRUE,FALSE\nTRUE,TRUE".to_vec(),
        npy("|b1", &[2, 2], &[1, 0, 1, 1]),
    ];
    for mask in masks {
        assert_eq!(shown(&with_mask("[[1,Infinity],[3,4]]", "", MaskName::Mask, &mask).unwrap()), "1 _; 3 4");
    }
    let raw = [1.0f64, 2.0, 3.0, 4.0].map(f64::to_le_bytes).concat();
    assert_eq!(shown(&with_mask(raw, "shape=2,2", MaskName::Missing, [0, 1, 0, 0]).unwrap()), "1 _; 3 4");
    for mask in ["0,1\n0,0", "0,0,1\n0,0,0"] {
        assert_eq!(shown(&with_mask("x,1,2\ny,3,4", "", MaskName::Missing, mask).unwrap()), "1 _; 3 4");
    }
}

#[test]
fn a_wrong_mask_is_refused() {
    let refuses =
        |mask, words| assert_refusal(with_mask("[[1,null],[3,4]]", "", MaskName::Mask, mask), "invalid_mask", words);
    refuses(
        "[[0,1],[0,0]]",
        "Row 1, column 2 has no value, but `mask` calls it observed. If true means a gap, send it as `missing`",
    );
    refuses("[[1,0]]", "1 × 2, but the data is 2 × 2");
    refuses("[[1,0],[2,1]]", "row 2, column 1 holds 2");
    assert_refusal(with_mask(fixture("masked.npz"), "", MaskName::Mask, "[[1]]"), "invalid_mask", "two masks");
}
