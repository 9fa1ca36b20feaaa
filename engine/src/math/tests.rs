//! Each function against doubles or big integers.

use num_bigint::BigInt;
use proptest::{prelude::*, sample::select as one_of};

use super::*;
use crate::{
    count::Protocol,
    error::Result,
    gates::{Arith, Circuit, Ctx},
    testing::*,
};

const PAPER: Fixed = Fixed { bits: 32, fraction: 16 };

/// Every small input, both ends of every piece at two exponents, and others of every size.
fn inputs() -> Vec<u64> {
    let edges = (256..512u64).flat_map(|piece| {
        [piece << 22, (piece << 22) + (1 << 22) - 1, piece << 5, (piece << 5) + 31]
    });
    let spread = sample(5, 3000, 1 << 31).into_iter().enumerate().map(|(i, x)| x >> (i % 24) | 1);
    (1..1200).chain(edges).chain(spread).collect()
}

/// The worst error, in units of the last place, wherever the result is representable.
fn worst_ulp(function: fn(&mut Ctx, &Arith, Fixed) -> Result<Arith>, plain: fn(f64) -> f64) -> f64 {
    let inputs = inputs();
    let got = run_arith(|ctx| {
        let x = share(ctx, &inputs, 32);
        function(ctx, &x, PAPER)
    });
    let pairs = inputs
        .iter()
        .zip(got)
        .map(|(&x, got)| (plain(x as f64 / 65536.0) * 65536.0, f64::from(got as i32)));
    pairs
        .filter(|(exact, _)| *exact < 2f64.powi(31))
        .map(|(exact, got)| (exact - got).abs())
        .fold(0.0, f64::max)
}

#[test]
fn the_three_functions_are_within_2_ulp() {
    let worst = [
        worst_ulp(fixed_reciprocal, f64::recip),
        worst_ulp(fixed_rsqrt, |x| x.sqrt().recip()),
        worst_ulp(fixed_ln, f64::ln),
    ];
    assert!(worst.iter().all(|&ulp| ulp <= 2.0), "{worst:?}");
}

/// As printed, the paper's protocol gives 26 for 5, and cannot tell 0 from 1.
#[test]
fn the_msnzb_of_5_is_2_and_zero_has_a_flag() {
    let got = run_planes(|ctx| {
        let planes = share_planes(ctx, &[5, 0, 1], 32);
        let top = msnzb(ctx, &planes)?;
        Ok([top.position, vec![top.is_zero]].concat())
    });
    assert_eq!(got, [2, 1 << 5, 0]);
}

#[test]
fn public_logarithms_match_doubles() {
    for (value, shift) in [(1u64, 0), (2, 0), (3, 1), (10, 0), (u64::MAX, 0), (5, 20)] {
        let got = f64::from(i32::try_from(ln_of_public(&value.into(), shift, 24)).unwrap());
        assert!(
            (got - (value as f64 / 2f64.powi(shift as i32)).ln() * 2f64.powi(24)).abs() <= 0.51
        );
    }
}

proptest! {
    #![proptest_config(cases(16))]

    #[test]
    fn the_one_hot_marks_the_top_bit(seed: u64, n in one_of(&SIZES[..]), width in one_of(&[1, 2, 4, 5, 8, 9, 31, 32, 33, 63][..])) {
        let values: Vec<u64> = sample(seed, n, 1 << width).iter().enumerate().map(|(i, x)| x >> (i % width)).collect();
        let got = run_planes(|ctx| {
            let planes = share_planes(ctx, &values, width);
            msnzb(ctx, &planes)?.one_hot(ctx)
        });
        prop_assert_eq!(got, values.iter().map(|x| x.checked_ilog2().map_or(0, |top| 1 << top)).collect::<Vec<_>>());
    }

    /// One piece bit is the paper's own compression, whose scaling the result must undo.
    #[test]
    fn reciprocals_at_any_precision_and_compression(seed: u64, precision in 8..62usize, piece_bits in one_of(&[1, 3, 8][..])) {
        let mantissas: Vec<u64> = sample(seed, 20, 1 << 40).into_iter().chain([0, (1 << 40) - 1]).map(|x| x | 1 << 40).collect();
        let got = run_planes(|ctx| {
            let planes = share_planes(ctx, &mantissas, 41);
            reciprocal::reciprocal(ctx, &planes, precision, piece_bits)
        });
        for (m, got) in mantissas.iter().zip(got) {
            prop_assert!(((1u128 << (40 + precision)) / u128::from(*m)).abs_diff(got.into()) <= 2);
        }
    }

    #[test]
    fn logarithms_at_any_precision(seed: u64, width in 1..64usize, precision in 8..110usize) {
        let values: Vec<u64> = sample(seed, 12, 1 << width).iter().enumerate().map(|(i, x)| x >> (5 * i % width) | 1).collect();
        let got = run_wide(|ctx| {
            let planes = share_planes(ctx, &values, width);
            Ok(ln(ctx, &planes, 0, precision)?.plus(5, ctx.leads()))
        });
        for (x, got) in values.iter().zip(got) {
            prop_assert!((got - 5u8 - ln_of_public(&(*x).into(), 0, precision)).bits() <= 1);
        }
    }

    #[test]
    fn exact_formulas_never_overflow(a: u64, b: u64) {
        let got = run_wide(|ctx| {
            let inputs = [[a, u64::MAX, 0], [b, 0, u64::MAX]].map(|values| {
                let shares = share(ctx, &values, 65);
                Exact::new(ctx, shares, u64::MAX)
            });
            let results = exactly(ctx, &inputs, |ctx, x| {
                let difference = &x[0] - &x[1];
                let square = difference.mul(ctx, &difference)?;
                Ok(vec![&square.mul(ctx, &square)? + &difference.nonzero(ctx)?])
            })?;
            Ok(results[0].shares())
        });
        let plain = |(a, b): (u64, u64)| (BigInt::from(a) - b).pow(4) + u8::from(a != b);
        prop_assert_eq!(got, [(a, b), (u64::MAX, 0), (0, u64::MAX)].map(plain));
    }

    #[test]
    fn ratios_and_roots_round_like_doubles(a: i32, b in 1..i32::MAX, scale in 0..400usize, protocol in one_of(&[Protocol::Auto, Protocol::Paper][..])) {
        let pairs = [(a, b), (0, b), (b, b), (-4, 1), (1, 3), (9, 4), (i32::MAX, 1 << 29)];
        let [zero, one] = run(|ctx| {
            let inputs = [share(ctx, &pairs.map(|(a, _)| BigInt::from(a) << (2 * scale)), 2 * scale + 33), share(ctx, &pairs.map(|(_, b)| b), 33)];
            Circuit::for_each(ctx, &inputs, |c, x| {
                let ratio = Float::ratio(c, protocol, &x[0], &x[1])?;
                Ok([ratio.rounded(c, None), ratio.root(c, protocol, x[0].is_negative())?.rounded(c, None)].concat())
            })
        });
        for ((a, b), got) in pairs.iter().zip((&zero ^ &one).split(2 * pairs.len()).chunks(2)) {
            let ratio = f64::from(*a) / f64::from(*b) * 4f64.powi(scale as i32);
            prop_assert_eq!(Float::read(&got[0]), ratio);
            prop_assert!((Float::read(&got[1]) - ratio.abs().sqrt().copysign(ratio)).abs() <= ratio.abs().sqrt() * f64::EPSILON);
        }
    }
}
