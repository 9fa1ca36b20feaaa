//! A join of A's people with B's incomes, and statistics on it, under `min_rows = 5`.

use std::time::Instant;

use anyhow::Result;
use safestats_engine::bench::Column;
use safestats_proto::v1::{self, join_datasets_request::Method};

use super::{BenchArgs, Measurement, catalogue::uniform, median_seconds, services::Services};
use crate::{
    clear,
    cli::{commands::stat::Protocol, wait},
};

pub(super) async fn measure(args: &BenchArgs) -> Result<Vec<Measurement>> {
    let (mut services, rows) = (Services::start(args).await?, args.rows.unwrap_or(100_000));
    let people = [
        Column { values: (0..rows).collect(), domain: rows },
        uniform(rows, 0..31),
        uniform(rows, 0..4),
    ];
    // A third of the right keys have no match, and many repeat.
    let incomes = [uniform(rows, rows / 3..rows + rows / 3), uniform(rows, 0..1_000_001)];
    services.load("people", &["id", "years", "degree"], &people, rows).await?;
    services.load("incomes", &["id", "income"], &incomes, 0).await?;
    services.protect("incomes").await?;

    let (protocol, mut last, mut name) =
        (args.protocol.unwrap_or(Protocol::Auto), v1::Job::default(), String::from("j"));
    let time = median_seconds(async || {
        name.push('j');
        let request = v1::JoinDatasetsRequest {
            name: name.clone(),
            left: "people".into(),
            right: "incomes".into(),
            method: Some(Method::On("id".into())),
            protocol: v1::Protocol::from(protocol).into(),
            ..Default::default()
        };
        let (client, began) = (&mut services.clients[0], Instant::now());
        let id = client.join_datasets(request).await?.into_inner().id;
        last = wait::until_ended(client, &id).await?;
        wait::outcome(&last).map(|()| began.elapsed())
    })
    .await?;
    let mut measurements =
        vec![services.measured("join, right keys repeating", protocol, &last, time)?];

    let matches = incomes[0].values.iter().zip(&incomes[1].values).filter(|(id, _)| **id < rows);
    let (ids, income): (Vec<usize>, Vec<f64>) =
        matches.map(|(&id, &income)| (id as usize, income as f64)).unzip();
    let years = Vec::from_iter(ids.iter().map(|&id| people[1].values[id] as f64));
    let first_degree = Vec::from_iter(
        ids.iter()
            .zip(&income)
            .filter(|(id, _)| people[2].values[**id] == 0)
            .map(|(_, &income)| income),
    );
    for (label, formula, by, expected) in [
        ("count", "COUNT(income)", None, ids.len() as f64),
        ("mean by degree", "AVERAGE(income)", Some("degree"), clear::mean(&first_degree)),
        ("correlation", "PEARSON(income, years)", None, clear::pearson(&income, &years)),
    ] {
        let (formulas, group_by) =
            (vec![formula.into()], by.into_iter().map(String::from).collect());
        let request = v1::SubmitStatRequest {
            dataset: name.clone(),
            formulas,
            group_by,
            ..Default::default()
        };
        measurements.push(services.time(label, request, protocol, ("", expected)).await?);
    }
    Ok(measurements)
}
