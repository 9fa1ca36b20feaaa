//! Mappings, refusals, and schemas that are merged.

use super::*;

fn texts(items: &[&str]) -> Vec<String> {
    items.iter().map(|&item| item.into()).collect()
}

fn mapped(mapping: MappingOptions) -> Options {
    Options { mapping, ..Options::default() }
}

#[test]
fn a_mapping_is_applied_before_cells_are_read() {
    let options = mapped(MappingOptions {
        rename: texts(&["mg\\=day=dose", "Unit = ward"]),
        recode: texts(&["DOSE:<=0,5=0.125", "ward:I C U=Réa", "ward:=Süd"]),
        missing: texts(&["-99"]),
        not_missing: Vec::new(),
        skip_rows: texts(&["2,5-6"]),
        omit: texts(&["seen"]),
    });
    let file = "mg=day;unit\nin mg;name\n<=0,5;i c u\n-99,0;\nx;y\nz\n1,5;Süd\n";
    let (batch, summary) = load(file, &all_columns(), &options).unwrap();
    assert_eq!(batch, [[Some(0), Some(1), Some(1)], [Some(125), None, Some(1500)], [None; 3]]);
    assert!(summary.notices.concat().contains("2 cells of \"dose\""));

    let idle = mapped(MappingOptions {
        missing: texts(&["-99,999"]),
        recode: texts(&["dose:<0.5=0", "dose:9="]),
        skip_rows: texts(&["4"]),
        ..MappingOptions::default()
    });
    let (batch, summary) = load("dose\n999\n< 0.50\n", &[dose()], &idle).unwrap();
    assert_eq!(batch[0], [Some(999_000), Some(0)]);
    assert!(
        summary
            .notices
            .concat()
            .contains(r#"matches "--missing -99,999", "--recode dose:9", "--skip-rows 4""#)
    );

    let literal =
        mapped(MappingOptions { not_missing: texts(&["NA"]), ..MappingOptions::default() });
    assert_eq!(
        load("id\nNA\n", &[spec("id", "key", "", "")], &literal).unwrap().0[0],
        [Some(key_hash("na"))]
    );
    assert!(load("dose\nNA\n", &[dose()], &literal).is_err());
}

#[test]
fn a_wrong_mapping_is_refused() {
    let none = MappingOptions::default;
    for (mapping, words) in [
        (MappingOptions { rename: texts(&["dose"]), ..none() }, "OLD=NEW"),
        (MappingOptions { recode: texts(&["M=male"]), ..none() }, "COLUMN:OLD=NEW"),
        (MappingOptions { recode: texts(&["sex:M=male"]), ..none() }, "has no \"sex\""),
        (MappingOptions { skip_rows: texts(&["3-2"]), ..none() }, "row numbers"),
        (MappingOptions { missing: texts(&["na"]), not_missing: texts(&["NA"]), ..none() }, "both"),
    ] {
        let refusal = load("dose\n1\n", &[dose()], &mapped(mapping)).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn a_refusal_has_every_kind_of_fault_and_its_remedy() {
    let file =
        format!("ward,dose\n{}icu,7000\na,9000\na,<0.5\na,0.12345\n", "Cardiology,1\n".repeat(30));
    let Err(ReadError::Cells(faults)) = load(file, &[ward(&["a"]), dose()], &Options::default())
    else {
        panic!()
    };
    let whole = faults.to_string();
    for words in [
        "35 bad cells",
        "31 cells are not one of \"a\": \"Cardiology\" 30 times from row 2, \"icu\" in row 32",
        "--recode='ward:Cardiology=VALUE' --recode='ward:icu=VALUE'",
        "widen max to take \"9000\"",
        "--recode='dose:<0.5=VALUE'",
        "decimals = 5",
    ] {
        assert!(whole.contains(words), "{whole}");
    }
    assert!(!whole.contains("--bad-cells"));
    let [short, shortest] = [450, 200].map(|bytes| faults.within(bytes));
    assert!(short.len() <= 450 && short.matches("column").count() == 4, "{short}");
    assert!(shortest.len() <= 200 && shortest.ends_with("3 kinds more"), "{shortest}");
}

#[test]
fn schemas_merge_with_each_other_and_with_files() {
    let schema = |specs: &[ColumnSpec]| ("schema".to_owned(), Schema::new(specs).unwrap());
    let merge = |schemas: &[(String, Schema)], file: Option<&'static str>| {
        let file = file.map(|file| ("file".to_owned(), Box::new(file.as_bytes()) as Box<dyn Read>));
        propose(file.into_iter().collect(), schemas, &[], &Options::default())
            .map(|proposal| proposal.columns)
    };
    let north = schema(&[ward(&["2", "1"]), ColumnSpec { required: true, ..dose() }, seen()]);
    let south =
        schema(&[spec("Dose", "number", "-20", "9"), ward(&["3", "2"]), spec("id", "key", "", "")]);
    let both = merge(&[north.clone(), south.clone()], None).unwrap();
    assert_eq!(
        both,
        [
            ward(&["2", "1", "3"]),
            ColumnSpec { min: "-20".into(), ..dose() },
            seen(),
            spec("id", "key", "", "")
        ]
    );

    let widened = merge(
        std::slice::from_ref(&north),
        Some("ward,dose,seen\n7,4999,45292\n1,0.0001,2031-01-01\n"),
    )
    .unwrap();
    assert_eq!(
        widened,
        [
            ward(&["2", "1", "7"]),
            ColumnSpec { decimals: 4, required: true, ..dose() },
            ColumnSpec { max: "2039-12-31".into(), ..seen() }
        ]
    );
    Schema::new(&widened).unwrap().check_widens(&north.1).unwrap();

    let retyped = merge(&[south, schema(&[spec("id", "number", "0", "1")])], None);
    assert!(retyped.unwrap_err().to_string().contains("the type key, and elsewhere number"));
}

#[test]
fn skipped_rows_and_merged_spellings_are_reported() {
    let mapping = MappingOptions { skip_rows: texts(&["3,6-99"]), ..Default::default() };
    let file = Box::new("gene\nAA\nBB\nAa\nAA\nend\nof file\n".as_bytes());
    let options = Options { mapping, ..Default::default() };
    let notices = propose(vec![("f".into(), file)], &[], &[], &options).unwrap().notices.join("\n");
    assert!(notices.contains(r#"--skip-rows left out "3", "6-7""#), "{notices}");
    assert!(notices.contains(r#"has both "AA" and "Aa""#), "{notices}");
}
