//! Keeping answers under the 4 MiB that a stock gRPC client accepts.

use prost::Message;
use safestats_proto::v1::{self, stat_result::Value};
use tonic::Status;

/// What one page may hold of lists and results. The rest of the answer fits in what is left.
pub(super) const PAGE_BYTES: usize = 5 << 19;

pub(super) fn bad_token() -> Status {
    Status::invalid_argument("page_token is not one that this call gave")
}

pub(super) fn page_size(asked: u32) -> u32 {
    if asked == 0 { 100 } else { asked.min(1000) }
}

/// The items that fit a page, at least one, and the token after the last if `more` may follow.
pub(super) fn fitting<T: Message>(items: Vec<(T, String)>, mut more: bool) -> (Vec<T>, String) {
    let (mut page, mut token, mut bytes) = (Vec::new(), String::new(), 0);
    for (item, after) in items {
        bytes += item.encoded_len();
        if bytes > PAGE_BYTES && !page.is_empty() {
            more = true;
            break;
        }
        page.push(item);
        token = after;
    }
    (page, if more { token } else { String::new() })
}

/// The job with the results from `token` on that fit in `budget` bytes. A series may be cut; the
/// token is the next result's index and the next value's within it.
pub(super) fn results_page(
    mut job: v1::Job,
    token: &str,
    budget: usize,
) -> Result<v1::Job, Status> {
    let place = token
        .split_once('.')
        .and_then(|(result, value)| Some((result.parse().ok()?, value.parse().ok()?)));
    let (first, mut skip): (usize, usize) =
        if token.is_empty() { (0, 0) } else { place.ok_or_else(bad_token)? };
    let mut bytes = 0;
    for (index, mut result) in std::mem::take(&mut job.results).into_iter().enumerate().skip(first)
    {
        if bytes > budget {
            job.next_page_token = format!("{index}.0");
            break;
        }
        let mut cut = None;
        if let Some(Value::Series(series)) = &mut result.value {
            let (len, mut end, mut used) =
                (series.labels.len().max(series.values.len()), skip, bytes);
            while end < len && used <= budget {
                used += 8 + series.labels.get(end).map_or(0, String::len);
                end += 1;
            }
            series.labels = series.labels.drain(..).take(end).skip(skip).collect();
            series.values = series.values.drain(..).take(end).skip(skip).collect();
            (result.continued, cut) = (std::mem::take(&mut skip) > 0, (end < len).then_some(end));
        }
        bytes += result.encoded_len() + 4;
        job.results.push(result);
        if let Some(end) = cut {
            job.next_page_token = format!("{index}.{end}");
            break;
        }
    }
    Ok(job)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_hold_every_value_once() {
        let series = |len: usize| {
            let series = v1::Series {
                labels: (0..len).map(|i| i.to_string()).collect(),
                values: (0..len).map(|i| i as f64).collect(),
            };
            v1::StatResult { value: Some(Value::Series(series)), ..Default::default() }
        };
        let job = v1::Job { results: [0, 50, 1, 200].map(series).into(), ..Default::default() };
        let (mut token, mut merged) = (String::new(), Vec::<v1::StatResult>::new());
        loop {
            let page = results_page(job.clone(), &token, 300).unwrap();
            assert!(page.encoded_len() < 400);
            for result in page.results {
                match (merged.last_mut(), result.continued) {
                    (Some(last), true) => last
                        .merge(&v1::StatResult { continued: false, ..result }.encode_to_vec()[..])
                        .unwrap(),
                    _ => merged.push(result),
                }
            }
            token = page.next_page_token;
            if token.is_empty() {
                break;
            }
        }
        assert_eq!(merged, job.results);
    }
}
