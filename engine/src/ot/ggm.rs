//! All-but-one random OT from a GGM tree: one party learns `2^depth` seeds, and the other all but
//! one of its choice, for one OT a level.

use crate::crypto::{Block, TweakedHash};

fn children(hash: &TweakedHash, nodes: &[Block]) -> Vec<Block> {
    let mut next = Vec::with_capacity(2 * nodes.len());
    hash.stretch(nodes.len() as u64, nodes, Block::ZERO, 2, |tile| next.extend_from_slice(tile));
    next
}

fn side_sum(nodes: &[Block], side: usize) -> Block {
    nodes[side..].iter().step_by(2).fold(Block::ZERO, |sum, &node| sum ^ node)
}

/// The leaves under `root`, and for each level from the top the XOR of its left nodes and of its
/// right nodes.
pub(crate) fn grow(hash: &TweakedHash, root: Block, depth: usize) -> (Vec<Block>, Vec<[Block; 2]>) {
    let (mut nodes, mut sums) = (vec![root], Vec::with_capacity(depth));
    for _ in 0..depth {
        nodes = children(hash, &nodes);
        sums.push([side_sum(&nodes, 0), side_sum(&nodes, 1)]);
    }
    (nodes, sums)
}

/// The leaves, given for each level the sum of the side that the path to `hole` does not take.
/// Leaf `hole` is zero.
pub(crate) fn regrow(hash: &TweakedHash, hole: usize, sums: &[Block]) -> Vec<Block> {
    let mut nodes = vec![Block::ZERO];
    for (level, &sum) in sums.iter().enumerate() {
        let on_path = hole >> (sums.len() - 1 - level);
        nodes = children(hash, &nodes);
        (nodes[on_path], nodes[on_path ^ 1]) = (Block::ZERO, Block::ZERO);
        nodes[on_path ^ 1] = sum ^ side_sum(&nodes, !on_path & 1);
    }
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_leaf_but_the_hole_is_recovered() {
        let hash = TweakedHash::new(Block([1, 2]));
        let (leaves, sums) = grow(&hash, Block([3, 4]), 4);
        for hole in 0..16 {
            let off_path: Vec<_> =
                (0..4).map(|level| sums[level][!hole >> (3 - level) & 1]).collect();
            let mut expected = leaves.clone();
            expected[hole] = Block::ZERO;
            assert_eq!(regrow(&hash, hole, &off_path), expected);
        }
    }
}
