//! Made-up records, from fixed seeds.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::cli::source::Source;

/// The column on which the registers are joined.
pub const KEY: &str = "person";

/// Two hospitals' patients.
pub fn hospitals() -> [Source; 2] {
    [hospital("the first hospital", 640, 58.0), hospital("the second hospital", 555, 64.0)]
}

fn hospital(name: &str, patients: u64, mean_age: f64) -> Source {
    let rng = &mut StdRng::seed_from_u64(patients);
    let mut lines = vec!["systolic,age,weight,nights,sex,ward".to_owned()];
    for _ in 0..patients {
        let male = rng.random_bool(0.5);
        let age = normal(rng, mean_age, 14.0).clamp(18.0, 99.0);
        let systolic = normal(rng, 100.0 + 0.5 * age + if male { 3.0 } else { 0.0 }, 13.0);
        let weight = normal(rng, if male { 84.0 } else { 70.0 }, 12.0);
        let weight = if rng.random_bool(0.04) { String::new() } else { format!("{weight:.1}") };
        let nights = normal(rng, 1.2, 0.6).exp().ceil();
        let cardiac = rng.random_bool(if male { 0.35 } else { 0.25 });
        let others = ["medicine", "oncology", "surgery"];
        let ward = if cardiac { "cardiology" } else { others[rng.random_range(0..others.len())] };
        let sex = if male { "male" } else { "female" };
        lines.push(format!("{systolic:.0},{age:.0},{weight},{nights},{sex},{ward}"));
    }
    file(name, &lines)
}

/// The education of some people, and the income of partly different ones.
pub fn registers() -> [Source; 2] {
    let rng = &mut StdRng::seed_from_u64(1);
    let levels = [("primary", 24.0), ("secondary", 35.0), ("university", 52.0)];
    let (mut left, mut right) = (vec![format!("{KEY},education")], vec![format!("{KEY},income")]);
    for person in 0..800 {
        let (education, thousands) = levels[rng.random_range(0..levels.len())];
        let income = (thousands * normal(rng, 0.0, 0.3).exp()).round() * 1e3;
        if rng.random_bool(0.75) {
            left.push(format!("P{person:04},{education}"));
        }
        if rng.random_bool(0.75) {
            right.push(format!("P{person:04},{income}"));
        }
    }
    [file("a school register", &left), file("a tax register", &right)]
}

fn file(name: &str, lines: &[String]) -> Source {
    Source::in_memory(name, format!("{}\n", lines.join("\n")).into_bytes())
}

/// Nearly normal: twelve uniform values sum to a variance of 1.
fn normal(rng: &mut StdRng, mean: f64, deviation: f64) -> f64 {
    mean + deviation * ((0..12).map(|_| rng.random::<f64>()).sum::<f64>() - 6.0)
}
