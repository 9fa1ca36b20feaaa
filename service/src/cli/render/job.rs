//! Jobs, in a list and one at a time.

use safestats_proto::v1::{self, job::Request};

use super::table::Table;
use crate::{figures, wire};

/// Digits of an id that a list shows, unless two begin alike.
const ID_CHARS: usize = 8;
/// Characters of a request that `list` shows.
const SUMMARY_CHARS: usize = 60;

pub fn list(jobs: &[v1::Job]) -> String {
    let mut ids = Vec::from_iter(jobs.iter().map(|job| job.id.as_bytes()));
    ids.sort();
    let alike = |pair: &[&[u8]]| pair[0].iter().zip(pair[1]).take_while(|(a, b)| a == b).count();
    let digits = ids.windows(2).map(|pair| alike(pair) + 1).fold(ID_CHARS, usize::max);
    let mut table = Table::with_header(&["id", "state", "created", "asked by", "request"]);
    for job in jobs {
        let (state, created) = (wire::state_name(job.state()), figures::time(job.create_time));
        table.row(&[
            job.id.chars().take(digits).collect(),
            state,
            created,
            asker(job),
            summary(job),
        ]);
    }
    table.render()
}

fn asker(job: &v1::Job) -> String {
    let Some(asker) = &job.asker else { return String::new() };
    let side = if asker.peer { "the peer" } else { "this organisation" };
    format!("{} at {} ({side})", asker.user, asker.organisation)
}

fn summary(job: &v1::Job) -> String {
    let whole = match &job.request {
        Some(Request::Stat(stat)) => {
            let names: String = stat.definitions.iter().map(|text| format!("; {text}")).collect();
            let asked =
                if job.title.is_empty() { stat.formulas.join(" ") } else { job.title.clone() };
            let noise =
                stat.epsilon.map(|epsilon| format!(" (epsilon {epsilon})")).unwrap_or_default();
            format!("{}{noise}: {asked}{names}", stat.dataset)
        }
        Some(Request::Join(join)) => format!("{}: join {}, {}", join.name, join.left, join.right),
        None => String::new(),
    };
    match whole.char_indices().nth(SUMMARY_CHARS) {
        Some((cut, _)) => format!("{}...", &whole[..cut]),
        None => whole,
    }
}

/// Everything that a steward decides on. Only formulas that a title stands for are left out.
pub fn particulars(job: &v1::Job) -> Table {
    let mut table = Table::default();
    table.facts("job", &[&job.id]);
    table.facts("state", &[wire::state_name(job.state())]);
    table.facts("reason", &[&job.reason]);
    table.facts("asked by", &[asker(job)]);
    table.facts("created", &[figures::time(job.create_time)]);
    table.facts("ended", &[figures::time(job.end_time)]);
    match &job.request {
        Some(Request::Stat(stat)) => {
            table.facts("dataset", &[&stat.dataset]);
            table.facts("joined from", &job.sources);
            table.facts("rows", &[job.rows.to_string()]);
            table.facts("definitions", &stat.definitions);
            match job.title.is_empty() {
                true => table.facts("formulas", &stat.formulas),
                false => table.facts("asks to", &[&job.title]),
            }
            table.facts("condition", &[&stat.filter]);
            table.facts("groups", &stat.group_by);
            table.facts("epsilon", stat.epsilon.map(|epsilon| epsilon.to_string()).as_slice());
            let protocol = match stat.protocol() {
                v1::Protocol::Unspecified | v1::Protocol::Auto => "auto",
                v1::Protocol::Shares => "shares",
                v1::Protocol::Paper => "paper",
            };
            table.facts("protocol", &[protocol]);
            let receivers = if stat.share_result { "both organisations" } else { "the asker" };
            table.facts("results go to", &[receivers]);
        }
        Some(Request::Join(join)) => {
            table.facts("makes", &[&join.name]);
            table.facts("left", &[&join.left]);
            table.facts("right", &[&join.right]);
            table.facts("joined", &wire::join_in_words(join));
        }
        None => {}
    }
    table.facts("opens", &job.opens);
    table.facts("note", &job.notices);
    table.facts("held because", &job.held_by);
    table.facts("warning", &job.warnings);
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::render::results;

    #[test]
    fn ids_are_as_short_as_tells_them_apart() {
        let listed =
            |ids: [&str; 2]| list(&ids.map(|id| v1::Job { id: id.into(), ..Default::default() }));
        assert!(listed(["0123456789ab", "ffffffffffff"]).contains("\n01234567 "));
        assert!(listed(["0123456789ab", "012345678fff"]).contains("\n0123456789 "));
    }

    #[test]
    fn a_steward_sees_every_definition_as_text() {
        let stat = v1::SubmitStatRequest {
            dataset: "t".into(),
            formulas: vec!["SUM(b)".into()],
            definitions: vec!["a = age = 97".into(), "b = pay *\r\na".into()],
            ..Default::default()
        };
        let job = v1::Job { request: Some(Request::Stat(stat)), ..Default::default() };
        let text = particulars(&job).render();
        assert!(text.contains("a = age = 97\n") && text.contains("b = pay *\\r\\na\n"), "{text}");
        assert!(summary(&job).starts_with("t: SUM(b); a = age = 97; b ="));
    }

    #[test]
    fn only_a_noisy_job_has_an_epsilon() {
        let shown = |epsilon: Option<f64>| {
            let stat = v1::SubmitStatRequest { epsilon, ..Default::default() };
            let job = v1::Job { request: Some(Request::Stat(stat)), ..Default::default() };
            let text = particulars(&job).render();
            text.lines().map(results::examples::cells).find(|line| line.starts_with("epsilon"))
        };
        assert_eq!([Some(0.25), None].map(shown), [Some("epsilon|0.25".to_owned()), None]);
    }
}
