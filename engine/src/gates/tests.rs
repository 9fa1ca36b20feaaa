//! Each gate against the plain function.

use num_bigint::BigInt;
use proptest::{prelude::*, sample::select as one_of};

use super::*;
use crate::{
    crypto::{Bits, Block, Prg},
    testing::*,
};

/// The last size makes adders ripple, and gates span several slices.
fn sizes() -> impl Strategy<Value = usize> {
    one_of([&SIZES[..], &[40_001]].concat())
}

fn each(a: &[u64], b: &[u64], plain: impl Fn(u64, u64) -> u64) -> Vec<u64> {
    a.iter().zip(b).map(|(&a, &b)| plain(a, b)).collect()
}

/// Two vectors under `2^width` that are equal in some rows.
fn operands(seed: u64, n: usize, width: usize) -> (Vec<u64>, Vec<u64>) {
    let (a, b) = (sample(seed, n, 1 << width), sample(!seed, n, 1 << width));
    let b = each(&a, &b, |a, b| if b % 4 == 0 { a } else { b });
    (a, b)
}

proptest! {
    #![proptest_config(cases(20))]

    #[test]
    fn and_or_and_select(seed: u64, n in sizes(), width in 1..12usize) {
        let ((a, b), bit) = (operands(seed, n, width), sample(seed ^ 1, n, 2));
        let got = run_planes(|ctx| {
            let (a, b, bit) = (share_planes(ctx, &a, width), share_planes(ctx, &b, width), share_bits(ctx, &bit));
            Ok([vec![and(ctx, &a[0], &b[0])?, boolean::any(ctx, &[a[0].clone(), b[0].clone()])?], select(ctx, &bit, &a, &b)?].concat())
        });
        let plain = |i: usize| a[i] & b[i] & 1 | ((a[i] | b[i]) & 1) << 1 | [b[i], a[i]][bit[i] as usize] << 2;
        prop_assert_eq!(got, (0..n).map(plain).collect::<Vec<_>>());
    }

    #[test]
    fn comparison_equality_and_addition(seed: u64, n in sizes(), width in 1..40usize) {
        let (a, b) = operands(seed, n, width);
        let bounds = [0, a[0], a[0] + 1, 1 << width];
        let got = run_planes(|ctx| {
            let (a, b) = (share_planes(ctx, &a, width), share_planes(ctx, &b, width));
            let tests = vec![less(ctx, &a, &b)?, equal(ctx, &a, &b)?, less_than_public(ctx, &a, &bounds[1..2])?.remove(0)];
            Ok([tests, less_than_public(ctx, &a, &bounds)?, add(ctx, &a, &b)?].concat())
        });
        prop_assert_eq!(got, each(&a, &b, |a, b| {
            let tests = [a < b, a == b, a < bounds[1]].into_iter().chain(bounds.map(|bound| a < bound));
            tests.rev().fold((a + b) % (1 << width), |word, test| word << 1 | u64::from(test))
        }));
    }

    #[test]
    fn conversions_round_trip(seed: u64, n in sizes(), width in 1..63usize, spare in 1..140usize) {
        let a = sample(seed, n, 1 << width);
        let got = run_planes(|ctx| {
            let planes = share_planes(ctx, &a, width);
            let narrow = from_bits(ctx, &planes, width + 1)?;
            let wide = extend(ctx, &narrow, width + spare)?;
            let high = to_bits(ctx, &wide, width..width + spare)?;
            Ok([to_bits(ctx, &wide, 0..width)?, vec![boolean::any(ctx, &high)?]].concat())
        });
        prop_assert_eq!(got, a);
    }

    #[test]
    fn sign_zero_and_truncation(seed: u64, n in sizes(), ring in 5..150usize, shift in 1..4usize) {
        let signed: Vec<i64> = sample(seed, n, 16).iter().map(|&x| x as i64 - 8).collect();
        let got = run_planes(|ctx| {
            let x = share(ctx, &signed, ring);
            let low = truncate(ctx, &x, shift)?;
            Ok([vec![is_negative(ctx, &x)?, is_zero(ctx, &x)?], to_bits(ctx, &low, 0..2)?].concat())
        });
        let plain = signed.iter().map(|&x| u64::from(x < 0) | u64::from(x == 0) << 1 | ((x >> shift & 3) as u64) << 2);
        prop_assert_eq!(got, plain.collect::<Vec<_>>());
    }

    #[test]
    fn any_modulus(seed: u64, n in sizes(), width in one_of(&[1, 9, 62, 63, 64][..]), modulus in 1..70_000usize) {
        let a: Vec<u64> = sample(seed, n, u64::MAX).iter().map(|a| a >> (64 - width)).collect();
        let [zero, one] = run(|ctx| {
            let a = share(ctx, &a, width + 1);
            to_modulus(ctx, &a, modulus)
        });
        prop_assert!((0..n).all(|i| (zero.words()[i] + one.words()[i]) as usize % modulus == a[i] as usize % modulus));
    }

    #[test]
    fn products(seed: u64, n in one_of(&SIZES[..]), width in 1..63usize, ring in 1..200usize, additive: bool) {
        let a = sample(seed, n, 1 << width);
        let b: Vec<BigInt> = sample(seed, 3 * n, u64::MAX).iter().map(|&b| BigInt::from(b).pow(3)).collect();
        let got = run_wide(|ctx| {
            let factor = match additive {
                true => Factor::narrow(&share(ctx, &a, 70), width),
                false => Factor::bits(share_planes(ctx, &a, width)),
            };
            let b = share(ctx, &b, ring);
            multiply(ctx, &factor, &b)
        });
        prop_assert_eq!(got, (0..3 * n).map(|i| &b[i] * a[i / 3] % (BigInt::from(1) << ring)).collect::<Vec<_>>());
    }

    #[test]
    fn products_with_one_partys_bits(seed: u64, n in one_of(&SIZES[..]), widths: [u8; 2], ring in 1..200usize, zero_holds: bool) {
        let widths = widths.map(|width| 1 + usize::from(width) % 20);
        let a = widths.map(|width| sample(seed ^ width as u64, n, 1 << width));
        let b: Vec<BigInt> = sample(seed, 2 * n, u64::MAX).iter().map(|&b| BigInt::from(b).pow(3)).collect();
        let got = run_wide(|ctx| {
            let holds = ctx.leads() == zero_holds;
            let own = a[0].iter().map(|&a| a * u64::from(holds));
            let held = Factor::held(Arith::from_u64s(64, own).planes(widths[0]), [holds, !holds]);
            let (shared, b) = (Factor::bits(share_planes(ctx, &a[1], widths[1])), share(ctx, &b, ring));
            Ok(Arith::concat(&multiply_all(ctx, &[(&held, &b), (&shared, &b)])?))
        });
        let plain = a.iter().flat_map(|a| (0..2 * n).map(|i| &b[i] * a[i / 2] % (BigInt::from(1) << ring)));
        prop_assert_eq!(got, plain.collect::<Vec<_>>());
    }

    #[test]
    fn squares(seed: u64, n in sizes(), width in 1..63usize, ring in 1..200usize) {
        let a = sample(seed, n, 1 << width);
        let got = run_wide(|ctx| {
            let a = share(ctx, &a, 64);
            square(ctx, &a, width, ring)
        });
        prop_assert_eq!(got, a.iter().map(|&a| BigInt::from(a).pow(2) % (BigInt::from(1) << ring)).collect::<Vec<_>>());
    }

    #[test]
    fn table_lookup(seed: u64, n in one_of(&SIZES[..]), width in 1..8usize) {
        let (index, table) = (sample(seed, n, 1 << width), sample(seed, 2 << width, u64::MAX));
        let got = run_arith(|ctx| {
            let index = share_planes(ctx, &index, width);
            let marks = one_hot(ctx, &index)?;
            lookup(ctx, &marks, &Arith::from_u64s(90, table.iter().copied()))
        });
        prop_assert_eq!(got, (0..2 * n).map(|i| table[2 * index[i / 2] as usize + i % 2]).collect::<Vec<_>>());
    }

    #[test]
    fn the_first_greatest_wins(seed: u64, len in one_of(&SIZES[..]), runs in 1..4usize) {
        let rows: Vec<u64> = sample(seed, runs * len, 8).iter().zip(0..).map(|(key, i)| key | i << 3).collect();
        let got = run_planes(|ctx| {
            let planes = share_planes(ctx, &rows, 14);
            argmax(ctx, planes, 3, len)
        });
        prop_assert_eq!(got, rows.chunks(len).map(|run| *run.iter().rev().max_by_key(|row| *row & 7).unwrap()).collect::<Vec<_>>());
    }

    #[test]
    fn rows_move_to_secret_places(seed: u64, n in sizes(), width in 1..64usize) {
        let (rows, places) = (sample(seed, n, 1 << width), Prg::new(Block([seed, 0])).permutation(n));
        let got = run_planes(|ctx| {
            let (places, rows) = (share(ctx, &places, 20), share_planes(ctx, &rows, width));
            permute(ctx, &places, &rows)
        });
        prop_assert!((0..n).all(|i| got[places[i] as usize] == rows[i]));
    }

    #[test]
    fn garbled_arithmetic(a in -(1i64 << 20)..1 << 20, b in 1i64..1 << 10) {
        let [zero, one] = run(|ctx| {
            let inputs = [share(ctx, &[a], 22), share(ctx, &[b], 70)];
            Circuit::for_each(ctx, &inputs, |c, inputs| {
                let (a, b) = (&inputs[0], &inputs[1]);
                let (magnitude, divisor) = (c.abs(a), b.wires(10));
                let (quotient, remainder) = c.divide(&[], &magnitude, &divisor);
                let unsigned = [c.multiply(&magnitude, &divisor), quotient, remainder, c.square_root(&magnitude), vec![c.less(a, b)]];
                let numbers = unsigned.iter().map(|wires| Number::unsigned(wires)).chain([c.add(a, b), c.subtract(a, b)]);
                Ok(numbers.flat_map(|number| number.wires(64)).collect())
            })
        });
        let opened: Bits = &zero ^ &one;
        let plain = [a.abs() * b, a.abs() / b, a.abs() % b, a.abs().isqrt(), i64::from(a < b), a + b, a - b];
        prop_assert_eq!(opened.words(), plain.map(|x| x as u64));
    }
}

#[test]
fn comparison_takes_logarithmic_rounds() {
    let rounds = |width: usize| {
        let compare = |ctx: &mut Ctx| {
            let a = share_planes(ctx, &[1; 8], width);
            less(ctx, &a, &a)
        };
        on_channels(|party, pipe| {
            session(pipe, party, crate::Link::LOOPBACK)
                .compute(pipe, b"", compare)
                .unwrap()
                .2
                .rounds
        })[0]
    };
    assert_eq!(rounds(64), rounds(8) + 3);
}

#[test]
fn parties_that_disagree_stop_before_any_secret() {
    let outcomes = on_channels(|party, pipe| {
        let session = session(pipe, party, crate::Link::LOOPBACK);
        session
            .compute(pipe, &[party as u8], |_| -> crate::error::Result<()> { unreachable!() })
            .err()
    });
    assert!(outcomes.iter().all(|error| matches!(error, Some(crate::Error::Disagreement))));
}
