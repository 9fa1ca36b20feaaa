//! A tree of counts, from which any percentile follows for one charge (Hay, Rastogi, Miklau and Suciu,
//! VLDB 2010). The count below any value is the sum of a few nodes, so its noise stays small.

use std::ops::Range;

use crate::gates::Arith;

/// The children of a node. The root is left out, as the sum of its children.
const FAN_OUT: usize = 16;

/// The nodes on each level, from the leaves up.
pub(super) fn levels(leaves: usize) -> Vec<usize> {
    std::iter::successors(Some(leaves), |&nodes| (nodes > FAN_OUT).then(|| nodes.div_ceil(FAN_OUT)))
        .collect()
}

/// The leaves under each node, level by level.
pub(super) fn nodes(leaves: usize) -> impl Iterator<Item = Range<usize>> {
    (0..).zip(levels(leaves)).flat_map(move |(level, nodes)| {
        let width = FAN_OUT.pow(level);
        (0..nodes).map(move |node| node * width..leaves.min((node + 1) * width))
    })
}

/// From each group's counts of the leaves to those of all nodes.
pub(super) fn sums(counts: &Arith, leaves: usize) -> Arith {
    let (groups, nodes) = (counts.len() / leaves, Vec::from_iter(nodes(leaves)));
    let before = Arith::interleave(&[&Arith::zeros(counts.ring(), groups), counts], groups)
        .running_sums(leaves + 1);
    let at = |end: fn(&Range<usize>) -> usize| {
        before.gather(
            (0..groups * nodes.len())
                .map(|i| i / nodes.len() * (leaves + 1) + end(&nodes[i % nodes.len()])),
        )
    };
    at(|node| node.end) - &at(|node| node.start)
}

/// The least-squares counts of the leaves, given the noisy counts of all nodes.
pub(super) fn consistent(noisy: &[f64], leaves: usize) -> Vec<f64> {
    // Upwards: each node's estimate from its own subtree, and that estimate's variance.
    let total = |children: &[(f64, f64)]| {
        children.iter().fold((0.0, 0.0), |all, child| (all.0 + child.0, all.1 + child.1))
    };
    let (mut upward, mut rest) =
        (vec![Vec::from_iter(noisy[..leaves].iter().map(|&count| (count, 1.0)))], &noisy[leaves..]);
    for nodes in levels(leaves).into_iter().skip(1) {
        let combined = |(own, children): (&f64, &[(f64, f64)])| {
            let (sum, variance) = total(children);
            ((own * variance + sum) / (1.0 + variance), variance / (1.0 + variance))
        };
        upward.push(
            rest[..nodes]
                .iter()
                .zip(upward[upward.len() - 1].chunks(FAN_OUT))
                .map(combined)
                .collect(),
        );
        rest = &rest[nodes..];
    }
    // Downwards: children share what they lack of their parent, by their variances.
    let top = upward.pop().unwrap_or_default().into_iter().map(|(estimate, _)| estimate).collect();
    upward.iter().rev().fold(top, |parents: Vec<f64>, level| {
        let shared = parents.iter().zip(level.chunks(FAN_OUT)).flat_map(|(parent, children)| {
            let (sum, variance) = total(children);
            children.iter().map(move |child| child.0 + (parent - sum) * child.1 / variance)
        });
        shared.collect()
    })
}

/// A bound on the variance of the count below any leaf, less `share` of the total, in units of one
/// node's. Under a fixed parent, the sum of some children varies by at most a quarter of their number.
pub(super) fn variance(leaves: usize, share: f64) -> f64 {
    let levels = levels(leaves);
    levels[levels.len() - 1] as f64 * share.max(1.0 - share).powi(2)
        + ((levels.len() - 1) * FAN_OUT / 4) as f64
}
