//! Noisy jobs: how far a row can move what they release, whose noise they carry, and their estimates.

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};

use super::{joins, models::detail, *};

fn query(dataset: &Dataset, job: Request, epsilon: f64) -> Result<Query, QueryError> {
    Query::of(&dataset.schema, Question { epsilon: Epsilon::new(epsilon).ok(), ..job.into() })
}

fn situation(dataset: &Dataset) -> Situation {
    dataset.table(Party::Zero).read(|table| Situation::new(dataset.link).of(&table, true))
}

fn plan(dataset: &Dataset, query: &Query) -> NoisePlan {
    query.noise_plan(&situation(dataset)).unwrap().unwrap()
}

/// The exact values of a job's only release, at an epsilon of 1.
fn released(dataset: &Dataset, job: &Request) -> (Vec<BigInt>, NoisePlan) {
    let query = query(dataset, job.clone(), 1.0).unwrap();
    let plan = plan(dataset, &query);
    let [asker, _] = dataset.run_query(&query, &terms(), [None, Some(&plan.silence())]);
    (plan.released(&asker.opened[0]), plan)
}

/// The greatest privacy loss between any two of some tables, which are all neighbours.
fn worst_loss(tables: &[Dataset], job: &Request) -> f64 {
    let all = Vec::from_iter(tables.iter().map(|dataset| released(dataset, job)));
    let distance = |a: &[BigInt], b: &[BigInt]| {
        a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<BigInt>().to_f64().unwrap()
    };
    all.iter()
        .flat_map(|(a, plan)| all.iter().map(|(b, _)| plan.loss(distance(a, b))))
        .fold(0.0, f64::max)
}

/// A loss of exactly epsilon shows both that each sensitivity is enough, and that no smaller one is.
#[test]
fn replacing_a_row_costs_epsilon_at_worst() {
    let cases = [(-2, 3, false), (5, 3, false), (5, 3, true), (-9, 1 << 20, false)];
    for ((min, span, required), grouped) in
        cases.into_iter().flat_map(|case| [(case, false), (case, true)])
    {
        let specs = [ColumnSpec { required, ..number("x", min, span, 1) }, number("g", 0, 1, 0)];
        let cells = [Some(0), Some(1), Some(span.into()), None]
            .into_iter()
            .filter(|cell| cell.is_some() || !required);
        let rows = cells.flat_map(|x| (0..1 + u128::from(grouped)).map(move |g| [x, Some(g)]));
        let table = |[x, g]: [Option<u128>; 2]| {
            Dataset::new(&specs, &vec![vec![Some(2), x], vec![Some(0), g]], 1)
                .read_by([span > 3; 2])
        };
        let tables: Vec<Dataset> = rows.map(table).collect();
        for formula in [
            "COUNT(x)",
            "SUM(x)",
            "AVERAGE(x)",
            "VAR.S(x)",
            "FREQUENCY(x, {-0.15, 0.65})",
            "MEDIAN(x)",
        ] {
            let job = Request {
                group_by: Vec::from_iter(grouped.then(|| "g".into())),
                ..request(&[formula])
            };
            let is_fixed = formula == "COUNT(x)" && required && !grouped;
            let loss = worst_loss(&tables, &job);
            assert!(
                (loss - f64::from(u8::from(!is_fixed))).abs() < 1e-12,
                "{formula} from {min}, {required}, {grouped}: {loss}"
            );
        }
    }
}

#[test]
fn on_a_join_a_person_costs_no_more_than_epsilon() {
    let (left, right) =
        (vec![(1, 0), (4, 0)], vec![(1, 1), (1, 1), (1, 1), (2, 2), (2, 2), (3, 3)]);
    let job = Request {
        group_by: vec!["BIN(v_right, {1, 2})".into()],
        ..request(&["FREQUENCY(IF(ISBLANK(v), 9, v), {0})"])
    };
    let mut worst: f64 = 0.0;
    for keep in [[false; 2], [true; 2]] {
        let options = JoinOptions { keep, max_rows_per_key: Some(2), ..joins::on(&["id"]) };
        for side in 0..2 {
            let with_key = |key| {
                let mut sides = [left.clone(), right.clone()];
                sides[side][0].0 = key;
                joins::across(&sides[0], &sides[1], options.clone(), key % 2 == 0).unwrap()
            };
            worst = worst.max(worst_loss(&[0, 1, 2, 3, 4 + 1 - side as u64].map(with_key), &job));
        }
    }
    assert_eq!(worst, 1.0);

    let uncapped = joins::across(&left, &right, joins::on(&["id"]), true).unwrap();
    let refusal = query(&uncapped, job, 1.0).unwrap().estimate(&situation(&uncapped)).unwrap_err();
    assert!(refusal.to_string().contains("--max-rows-per-key"));
}

fn counts(view: &View) -> Vec<f64> {
    let Value::Series { values, .. } = &view.answers[0].outcome.value else { panic!() };
    values.clone()
}

/// The sessions of these tests are seeded, so the asker's coins are the same in every run.
#[test]
fn the_noise_is_the_peers_and_the_askers_coins_do_not_decide_it() {
    let dataset = Dataset::new(&[number("x", 0, 4095, 0)], &vec![vec![None; 2]], 1);
    let query = query(&dataset, request(&["FREQUENCY(x)"]), 1.0).unwrap();
    let [first, second, own] = [(); 3].map(|()| plan(&dataset, &query).draw().unwrap());
    let seen = |noise: &Noise| counts(&dataset.run_query(&query, &terms(), [None, Some(noise)])[0]);
    let mean_product =
        |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / 4096.0;
    // One party's noise has the variance 7.84. Each bound is some seven standard errors away.
    let (a, b) = (seen(&first), seen(&second));
    assert!((5.8..10.0).contains(&mean_product(&a, &a)) && mean_product(&a, &b).abs() < 0.9);
    assert_eq!(a, seen(&plan(&dataset, &query).restore(first.as_bytes().into()).unwrap()));

    let views =
        dataset.run_query(&query, &Terms { shared: true, ..terms() }, [Some(&own), Some(&first)]);
    let own = seen(&own);
    let less_own = Vec::from_iter(counts(&views[0]).iter().zip(own).map(|(both, own)| both - own));
    assert_eq!((less_own, counts(&views[0])), (a, counts(&views[1])));
}

#[test]
fn a_party_without_its_noise_sends_nothing() {
    let dataset = Dataset::new(&[number("x", 0, 9, 0)], &vec![present([1, 2])], 1);
    let query = query(&dataset, request(&["COUNT(x)"]), 1.0).unwrap();
    let [(asker, _), (other, sent)] = on_channels(|party, pipe| {
        let session = session(pipe, party, Link::LOOPBACK);
        pipe.take_sent();
        (query.run(session, pipe, &mut dataset.table(party), &terms()).map(drop), pipe.take_sent())
    });
    assert!(
        asker.is_err()
            && other.unwrap_err().to_string().contains("must bring noise")
            && sent.is_empty()
    );
}

const FORMULAS: [&str; 9] = [
    "COUNTIF(x, \">0\")",
    "SUM(x * 2)",
    "AVERAGE(x)",
    "VAR.P(x)",
    "STDEV.S(x)",
    "FREQUENCY(x, {9, 0, 9})",
    "MEDIAN(x)",
    "PERCENTILE.EXC(x, 0.3)",
    "QUARTILE(x, 3)",
];

fn grouped(formulas: &[&str]) -> Request {
    Request { filter: "x <> 1".into(), group_by: vec!["g".into()], ..request(formulas) }
}

fn study(seed: u64, span: u64) -> Dataset {
    Dataset::new(
        &[number("x", -40, span, 1), number("g", 0, 1, 0)],
        &vec![awkward(seed, 200, span), awkward(!seed, 200, 1)],
        70,
    )
}

#[test]
fn without_noise_the_estimates_are_the_exact_answers_on_every_route() {
    for (span, reads) in
        [(500, [false; 2]), (500, [true, false]), (1 << 22, [true; 2]), (1 << 22, [false; 2])]
    {
        let dataset = study(1, span).read_by(reads);
        let query = query(&dataset, grouped(&FORMULAS), 1e9).unwrap();
        let ruled = Terms { min_rows: 150, ..terms() };
        let [noisy, _] =
            dataset.run_query(&query, &ruled, [None, Some(&plan(&dataset, &query).silence())]);
        estimates::assert_near(dataset.estimate(&query, &ruled).bytes, noisy.bytes, "a noisy job");
        for (noisy, exact) in
            noisy.answers.iter().zip(&dataset.run(&grouped(&FORMULAS), &terms())[0].answers)
        {
            let (&Value::Number(estimate), &Value::Number(truth)) =
                (&noisy.outcome.value, &exact.outcome.value)
            else {
                assert_eq!(noisy.outcome.value, exact.outcome.value);
                continue;
            };
            // A wide column's percentile is known to a leaf of its tree.
            let leaf = if noisy.formula >= 6 && span > 4096 { 205.0 } else { 0.0 };
            let [lower, upper] = ["lower", "upper"].map(|end| detail(&noisy.outcome, end).unwrap());
            let error = 1e-12 * truth.abs();
            assert!(
                (estimate - truth).abs() <= leaf + error
                    && lower - error <= truth
                    && truth <= upper + error,
                "{noisy:?} for {truth}"
            );
        }
    }
}

#[test]
fn messages_do_not_depend_on_the_cells_or_the_noise() {
    let empty = Dataset::new(&study(1, 5000).schema.specs(), &vec![vec![None; 200]; 2], 70);
    let [first, second] = [study(2, 5000), empty].map(|dataset| {
        let query = query(&dataset, grouped(&FORMULAS), 1.0).unwrap();
        let views = dataset.run_query(
            &query,
            &terms(),
            [None, Some(&plan(&dataset, &query).draw().unwrap())],
        );
        assert!(views[0].answers.iter().all(|answer| !matches!(
            answer.outcome.value,
            Value::Error(_) | Value::Number(f64::INFINITY)
        )));
        privacy::sizes(&views)
    });
    assert_eq!(first, second);
}

#[test]
fn formulas_share_epsilon_by_their_releases() {
    let dataset = study(1, 500);
    let margins = |formulas: &[&str], shared| {
        query(&dataset, request(formulas), 0.01)
            .unwrap()
            .margins(&situation(&dataset), shared)
            .unwrap()
    };
    assert_eq!(margins(&["COUNT(x)", "count(X)"], false), [Some(300.0); 2]);
    assert_eq!(margins(&["COUNT(x)"], true), [Some(411.0)]);
    assert_eq!(
        margins(&["COUNT(x)", "MEDIAN(x)", "QUARTILE(x, 1)"], false),
        [Some(599.0), None, None]
    );
    for formula in ["MAX(x)", "SORT(x)", "GEOMEAN(x)", "PEARSON(x, g)", "PERCENTILE(x, 2)"] {
        assert!(
            query(&dataset, request(&[formula]), 1.0)
                .err()
                .unwrap()
                .to_string()
                .contains("cannot be given noise")
        );
    }
    assert!(query(&dataset, request(&["COUNT(x)"]), 1e-9).is_err());
    let many = query(
        &study(1, 65_535),
        Request {
            group_by: vec!["BIN(x, {1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16})".into()],
            ..request(&["FREQUENCY(x)"])
        },
        1.0,
    );
    assert!(
        many.unwrap()
            .estimate(&situation(&dataset))
            .unwrap_err()
            .to_string()
            .contains("add noise to over")
    );
}

#[test]
fn a_budget_stands_in_for_approval_of_noisy_jobs_alone() {
    let (dataset, amount) = (study(1, 500), |value| Epsilon::new(value).ok());
    let job = Request { group_by: vec!["x".into()], ..request(&["SUM(x * (x = 3))"]) };
    let [noisy, exact] =
        [query(&dataset, job.clone(), 1.0), Query::new(&dataset.schema, request(&["COUNT(x)"]))]
            .map(|query| query.unwrap().disclosure(&situation(&dataset)));
    let names = |names: &[&str]| Functions::new(names).unwrap();
    let budget = Rules {
        epsilon_budget: amount(1.0),
        max_epsilon: amount(0.6),
        deny: names(&["SORT"]),
        ..Rules::default()
    };
    let open = Rules {
        allow: names(&["*"]),
        allow_conditions: true,
        allow_expressions: true,
        ..Rules::default()
    };
    assert_eq!(
        [budget.judge(&noisy), budget.judge(&exact)],
        [Verdict::Allowed, Verdict::NeedsApproval]
    );
    assert_eq!(Rules::default().judge(&noisy), Verdict::NeedsApproval);
    assert_eq!(budget.clone().and(open.clone()).and(open.clone()).judge(&noisy), Verdict::Allowed);
    assert_eq!(
        budget.clone().and(Rules::default()).and(budget.clone()).judge(&noisy),
        Verdict::NeedsApproval
    );
    assert_eq!(
        Rules { deny: names(&["SUM"]), ..budget.clone() }.judge(&noisy),
        Verdict::Denied("SUM".into())
    );

    let (keyed, mixed) = (
        joins::side(&vec![(1, 1); 10], &[(0, 10)]),
        joins::side(&vec![(1, 1); 10], &[(0, 1), (1, 9)]),
    );
    let join = Join::with_options(&keyed.schema, &keyed.schema, joins::on(&["id"])).unwrap();
    let verdict = |left| {
        Rules { allow: names(&["JOIN"]), ..budget.clone() }
            .judge(&join.disclosure([&situation(left), &situation(&keyed)]))
    };
    assert_eq!([verdict(&keyed), verdict(&mixed)], [Verdict::Allowed, Verdict::NeedsApproval]);

    let spending = |epsilon, spent| {
        budget.judge_spending(amount(epsilon).unwrap(), amount(spent).unwrap()) == Verdict::Allowed
    };
    assert_eq!(
        [spending(0.6, 0.4), spending(0.6, 0.400001), spending(0.7, 0.0)],
        [true, false, false]
    );
    let beside = |allow| Rules { allow: names(&[allow]), ..budget.clone() }.undermine_budget();
    assert_eq!(
        [beside("JOIN"), beside("COUNT"), beside("*"), open.undermine_budget()],
        [false, true, true, false]
    );
}
