//! Whole texts, bound to one schema.

use super::{Accept, Call, FormulaError, Sheet};
use crate::{
    limits,
    table::{ColumnSpec, Condition, Decimal, Domain, Scale, Schema, Side, Term},
};

fn schema() -> Schema {
    let column = |name: &str, kind: &str| ColumnSpec {
        name: name.into(),
        kind: kind.into(),
        ..ColumnSpec::default()
    };
    let bounded = |name: &str, kind: &str, min: &str, max: &str, decimals: u32| ColumnSpec {
        min: min.into(),
        max: max.into(),
        decimals,
        ..column(name, kind)
    };
    let category = |name: &str, values: &str| ColumnSpec {
        values: values.split(' ').map(String::from).collect(),
        ..column(name, "category")
    };
    Schema::new(&[
        bounded("age", "number", "0", "99", 0),
        bounded("Mass (g)", "number", "-10", "30", 1),
        category("sex", "female male"),
        category("code", "007 1.0 TRUE Male"),
        bounded("day", "date", "2024-01-01", "2024-12-31", 0),
        bounded("left", "date", "2024-01-11", "2024-12-31", 0),
        bounded("not", "number", "0", "9223372036854775808", 0),
        column("patient", "key"),
    ])
    .unwrap()
}

fn condition(text: &str, schema: &Schema) -> Result<Condition, FormulaError> {
    super::condition(text, &Sheet::new(schema))
}

fn group_term(text: &str, schema: &Schema) -> Result<Term, FormulaError> {
    super::group_term(text, &Sheet::new(schema))
}

fn bound(text: &str) -> Condition {
    condition(text, &schema()).unwrap()
}

fn refusal(text: &str) -> String {
    condition(text, &schema()).unwrap_err().to_string()
}

/// Reads a formula of one operand.
fn unary(text: &str, accept: Accept, schema: &Schema) -> Result<(), FormulaError> {
    let sheet = Sheet::new(schema);
    let mut call = Call::parse(text, &sheet)?;
    call.operand(accept)?;
    call.finish()
}

#[test]
fn comparisons_with_constants_are_exact_ranges() {
    let cases = [
        ("[mass (G)] > 20.95", "[310..401]"),
        ("[Mass (g)] <= -.05", "[0..100]"),
        ("[Mass (g)] = 20.95", "[]"),
        ("[Mass (g)] <> 20.95", "[0..401]"),
        ("[Mass (g)] = 50%", "[105..106]"),
        ("18 <= age", "[18..100]"),
        ("age != 5", "[0..5, 6..100]"),
        ("age < 1e900", "[0..100]"),
        ("age <= -1e900", "[]"),
        ("age IN (3, 1, 2, 2, 7, 500)", "[1..4, 7..8]"),
        ("age not in (0, 99)", "[1..99]"),
        ("age >= 20 AND NOT age >= 30", "[20..30]"),
        ("OR(age < 5, age > 90, age = 5)", "[0..6, 91..100]"),
        ("BIN(age, {60, 20}) = \"<= 60\"", "[21..61]"),
        ("NOT sex = \" MALE\"", "[0..1]"),
        ("sex < \"male\"", "[0..1]"),
        ("code IN (007, TRUE)", "[0..1, 2..3]"),
        ("code = 1", "[1..2]"),
        ("day < \"2024-02-01\"", "[0..31]"),
        ("day >= DATE(2024, 12, 31)", "[365..366]"),
        ("day > 2023-06-30", "[0..366]"),
        ("NOT not > 0", "[0..1]"),
        ("not > 0", "[1..9223372036854775809]"),
    ];
    for (text, expected) in cases {
        let Condition::Within { steps, .. } = bound(text) else { panic!("{text}") };
        assert_eq!(format!("{steps:?}"), expected, "{text}");
    }
}

#[test]
fn not_binds_tightest_and_or_loosest() {
    let present = Condition::Not(Box::new(Condition::Blank(2)));
    let both = Condition::And(vec![present, bound("age = 1")]);
    let expected = Condition::Or(vec![Condition::Blank(0), both]);
    assert_eq!(bound("ISBLANK(age) OR NOT ISBLANK(sex) AND age = 1"), expected);
    assert_eq!(bound("=or(isblank(age), and(not(isblank(sex)), (age = 1)))"), expected);
}

#[test]
fn columns_meet_on_one_scale() {
    let linear =
        |column, offset, exponent| Side { column, scale: Scale::Linear { offset, exponent } };
    assert_eq!(bound("age > [Mass (g)]"), Condition::Less(linear(1, -100, 0), linear(0, 0, 1)));
    assert_eq!(bound("NOT day >= left"), Condition::Less(linear(4, 0, 0), linear(5, 10, 0)));
    assert_eq!(bound("sex < sex"), Condition::Less(linear(2, 0, 0), linear(2, 0, 0)));
    let names = |column: usize| match &schema().columns()[column].domain {
        Domain::Category(names) => names.clone(),
        _ => unreachable!(),
    };
    let coded = Side { column: 3, scale: Scale::Recoded { from: names(3), to: names(2) } };
    assert_eq!(bound("sex = code"), Condition::Equal(linear(2, 0, 0), coded));
    assert_eq!(bound("OR(sex = code, age > 1, sex = code)"), bound("sex = code OR age > 1"));
}

#[test]
fn faulty_conditions_are_explained() {
    let cases = [
        ("sex = \"mael\"", "did you mean \"male\"?"),
        ("sex = male", "needs double quotes"),
        ("sex = 'male'", "double quotes"),
        ("sex = \"male", "no closing quote"),
        ("sex < code", "no common order"),
        ("age = day", "numbers cannot be compared with dates"),
        ("day > 2024", "expected a date"),
        ("day > 2023-02-29", "no such date"),
        ("age + 1", "expected a condition"),
        ("age ^ 0.5 > 1", "SQRT takes a root"),
        ("day * 2 > 1", "expected numbers, not dates"),
        ("day + 0.5 > left", "whole days"),
        ("sex + 1 > 1", "is 1 or 0"),
        ("LOG(age) > 1", "natural logarithm"),
        ("EXP(age) > 1", "can use ABS"),
        ("age = NA", "ISBLANK"),
        ("F(age, >80)", "one text"),
        ("F(age ~ sex)", "HSTACK"),
        ("age - AVERAGE(age) > 1", "inside another"),
        ("DATEDIF(day, left, \"W\") > 1", "expected \"Y\""),
        ("IF(age > 1, day, 3) > 1", "mixes dates and numbers"),
        ("[not] * 2 > 1", "ROUND it"),
        ("[not] ^ 64 > 1", "too wide"),
        ("1 < age < 5", "two sides"),
        ("ISBLANK(patient)", "for joins only"),
        ("age IN ()", "empty list"),
        ("age", "expected a condition"),
        ("age > \u{1b}", "\\u{1b}"),
    ];
    for (text, expected) in cases {
        assert!(refusal(text).contains(expected), "{}", refusal(text));
    }
}

#[test]
fn faulty_formulas_are_located() {
    let schema = schema();
    let fault = |text: &str| unary(text, Accept::Ordered, &schema).unwrap_err().to_string();
    assert_eq!(
        fault("MEDIAN(agee)"),
        "unknown column \"agee\" at position 8 of MEDIAN(agee); did you mean \"age\"?"
    );
    assert!(fault("MEDIAN()").starts_with("too few arguments for MEDIAN at position 8"));
    assert!(fault("MEDIAN(age, 1)").starts_with("too many arguments for MEDIAN at position 13"));
    assert!(fault("MEDIAN(sex)").contains("holds categories"));
    assert!(fault("MEDIAN(BIN(age, 1))").contains("BIN makes categories"));
    assert!(fault("MEDIAN(BIN(BIN(age, 1), 1))").contains("a BIN of a BIN"));
    assert!(fault("age").contains("one function call"));
}

#[test]
fn arguments_are_read_in_order() {
    let schema = schema();
    let text = "=_xlfn.f(FILTER(HSTACK(age, not), sex = \"male\"), -90%, , TRUE(), 20.5)";
    let sheet = Sheet::new(&schema);
    let mut call = Call::parse(text, &sheet).unwrap();
    assert_eq!(call.name(), "F");
    assert_eq!(
        call.name_error("odd; mend it").to_string(),
        format!("odd at position 2 of {text}; mend it")
    );
    let operands = call.operands(Accept::Number).unwrap();
    assert_eq!(operands.iter().map(|operand| operand.term.column).collect::<Vec<_>>(), [0, 6]);
    assert!(operands.iter().all(|operand| operand.filters == [bound("sex = \"male\"").into()]));
    assert_eq!(call.number().unwrap(), Decimal::new(-9, 1));
    assert!(!call.has_more());
    assert!(call.has_more() && call.flag().unwrap());
    let value = call.constant().unwrap();
    assert_eq!(call.step_of(&value, &schema.columns()[0].domain), Ok(None));
    assert_eq!(call.step_of(&value, &schema.columns()[1].domain), Ok(Some(305)));
    call.finish().unwrap();
}

#[test]
fn bins_ascend_and_rows_keep_the_order_given() {
    let schema = schema();
    let sheet = Sheet::new(&schema);
    let mut call = Call::parse("F({30, -1, 30.0, 200})", &sheet).unwrap();
    let (bins, rows) = call.bins(&schema.columns()[0].domain).unwrap();
    assert_eq!(bins.cuts, [0, 31, 100]);
    let labels = ["<= -1", "<= 30", "<= 200", "> 200"];
    assert_eq!(bins.labels, Domain::Category(labels.map(String::from).to_vec().into()));
    let expected = [
        ("<= 30", Some(1)),
        ("<= -1", Some(0)),
        ("<= 30", None),
        ("<= 200", Some(2)),
        ("> 200", Some(3)),
    ];
    assert_eq!(rows, expected.map(|(label, category)| (label.to_owned(), category)));
}

#[test]
fn groups_are_columns_or_bins() {
    let schema = schema();
    for text in [" mass (G)", "[Mass (g)]", "BIN([Mass (g)], {1; 2})"] {
        assert_eq!(group_term(text, &schema).unwrap().column, 1, "{text}");
    }
    let halves = group_term("bin(day, DATE(2024, 6, 30))", &schema).unwrap();
    assert_eq!(halves.domain().label(1), "> 2024-06-30");
    let fault = |text: &str| group_term(text, &schema).unwrap_err().to_string();
    assert!(fault("Mas (g)").contains("did you mean \"Mass (g)\"?"));
    assert!(fault("patient").contains("for joins only"));
    assert!(fault("FILTER(sex, age > 1)").contains("cannot use FILTER"));
    assert!(fault("BIN(age, {1,5; 2,5})").contains("decimals with a point"));
}

#[test]
fn limits_are_enforced() {
    let bracketed = |depth: usize| format!("{}age = 1{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(bound(&bracketed(limits::NESTING)), bound("age = 1"));
    assert!(refusal(&bracketed(limits::NESTING + 1)).contains("nesting"));
    for opening in ["NOT ", "-", "{", "AND(", "("] {
        assert!(refusal(&opening.repeat(1_000)).contains("nesting"), "{opening}");
    }
    assert_eq!(bound(&["age=1"; 800].join(" OR ")), bound("age = 1"));

    let list = |items: usize| format!("age IN ({})", vec!["1"; items].join(","));
    assert_eq!(bound(&list(limits::LIST_ITEMS)), bound("age = 1"));
    assert!(refusal(&list(limits::LIST_ITEMS + 1)).contains("values in a list"));

    let long = refusal(&"é".repeat(limits::FORMULA_CHARS + 1));
    assert!(long.contains("characters") && long.chars().count() < 200);

    let schema = schema();
    let stack = format!("F(HSTACK({}))", ["age"; limits::MODEL_COLUMNS + 1].join(","));
    let fault =
        Call::parse(&stack, &Sheet::new(&schema)).unwrap().operands(Accept::Any).unwrap_err();
    assert!(fault.to_string().contains("columns in HSTACK"));
}

#[test]
fn mutated_text_never_panics() {
    let seeds = [
        "",
        "F(FILTER(BIN([Mass (g)], {1.5, -2e3}), sex = \"male\"), {1, 2})",
        "F(HSTACK(age, FILTER(not, not > 1e-3)), , TRUE)",
        "NOT (age IN (1, 2) OR day <= DATE(2024, 1, 31)) AND left <> day",
        "OR(ISBLANK(code), code = sex, BIN(day, 2024-03-01) > \"<= 2024-03-01\")",
        "BIN(not, {1e40, -1e40, 5%})",
        "F(ROUND(-age ^ 2 / SQRT([Mass (g)]) * LN(age), 1) + IF(age > 5, YEAR(day), left - day))",
    ];
    let pieces: Vec<&str> = "( ) { } [ ] ' \" , ; - + * / ^ % = < . e 0 99999 1e99999 é \u{301} \u{0} \u{a0} 𝒳 NOT IN AND patient"
        .split(' ')
        .chain([" ", ""])
        .collect();
    let mut state = 0x5afe_57a7_u64;
    let mut below = |limit: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    let schema = schema();
    for _ in 0..20_000 {
        let mut chars: Vec<char> = seeds[below(seeds.len())].chars().collect();
        for _ in 0..=below(6) {
            let start = below(chars.len() + 1);
            let end = (start + below(3)).min(chars.len());
            chars.splice(start..end, pieces[below(pieces.len())].chars());
        }
        let text: String = chars.into_iter().collect();
        let domain = &schema.columns()[below(schema.columns().len())].domain;
        let faults = [
            condition(&text, &schema).err(),
            group_term(&text, &schema).err(),
            unary(&text, Accept::Any, &schema).err(),
            Call::parse(&text, &Sheet::new(&schema))
                .and_then(|mut call| call.operands(Accept::Any).and_then(|_| call.bins(domain)))
                .err(),
        ];
        for fault in faults.into_iter().flatten() {
            assert!(!fault.to_string().contains(char::is_control), "{text:?}");
        }
    }
}
