//! Uploads and single functions as a client sees them.

use anyhow::Result;
use safestats_proto::v1;

use super::{
    BenchArgs, Measurement,
    catalogue::{floats, related, uniform},
    services::Services,
};
use crate::{clear, cli::commands::stat::Protocol};

pub(super) async fn measure(args: &BenchArgs) -> Result<Vec<Measurement>> {
    let (mut services, rows) = (Services::start(args).await?, args.rows.unwrap_or(1_000_000));
    let x = uniform(rows, 0..1 << 24);
    let y = related(&x, 0..1 << 24);
    let tables = [
        ("wide", vec![x, y]),
        ("narrow", vec![uniform(rows, 0..args.domain.unwrap_or(1024))]),
        ("small", vec![uniform(1195, 0..100)]),
    ];
    let mut measurements = Vec::new();
    for (name, columns) in &tables {
        let seconds =
            services.load(name, &["x", "y"], columns, columns[0].values.len() as u64 / 2).await?;
        let upload = Measurement {
            name: "upload".into(),
            protocol: "auto",
            rows,
            domain: 1 << 24,
            seconds,
            runs: 1,
            note: services.memory(),
            ..Default::default()
        };
        measurements.extend((columns.len() == 2).then_some(upload));
    }
    for (table, formula) in [
        (2, "MEDIAN(x)"),
        (1, "MEDIAN(x)"),
        (0, "MEDIAN(x)"),
        (0, "STDEV.S(x)"),
        (0, "PEARSON(x, y)"),
    ] {
        let (name, columns) = &tables[table];
        let (x, y) = (floats(columns.first()), floats(columns.get(1)));
        let expected = match formula {
            "MEDIAN(x)" => clear::percentile(&x, 0.5).unwrap_or(f64::NAN),
            "STDEV.S(x)" => clear::variance(&x).sqrt(),
            _ => clear::pearson(&x, &y),
        };
        let request = v1::SubmitStatRequest {
            dataset: (*name).into(),
            formulas: vec![formula.into()],
            ..Default::default()
        };
        let measured = services
            .time(
                &format!("job {formula}"),
                request,
                args.protocol.unwrap_or(Protocol::Shares),
                ("", expected),
            )
            .await?;
        measurements.push(Measurement { domain: columns[0].domain, ..measured });
    }
    Ok(measurements)
}
