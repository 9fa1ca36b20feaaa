//! Differential privacy: pure epsilon, by the discrete Laplace mechanism on exact integers.
//!
//! Row counts are public, so two tables are neighbours if one row is replaced. A job's formulas come
//! down to a few [releases](Release), which share its epsilon equally. A party could subtract noise
//! that it drew, so each one whose peer receives the results adds the whole noise to its share. Only
//! noisy counts and sums are opened, and every estimate follows from those in the clear.

mod epsilon;
mod estimates;
mod laplace;
mod release;
mod tree;

use std::fmt;

pub use epsilon::{BadEpsilon, Epsilon};
pub(crate) use estimates::Estimator;
use num_bigint::{BigInt, BigUint};
pub(crate) use release::{Mechanism, Release};
use zeroize::Zeroizing;

use self::laplace::Laplace;
use crate::{
    crypto::{Bits, Prg, wiping},
    error::{Error, Result},
    frame::{Frame, Scope, Sealed, require},
    gates::Arith,
    limits,
    table::Term,
};

/// A statistic as a release, and how its result is estimated from that.
#[derive(Clone)]
pub(crate) struct Noisy {
    pub release: Release,
    pub estimator: Estimator,
}

impl Noisy {
    /// Gives a tree few enough leaves for so many `groups`. `coarse` makes a column of a term's steps
    /// without so many low bits.
    pub fn for_groups<E>(
        mut self,
        groups: usize,
        coarse: impl FnOnce(&Term, u32) -> Result<Term, E>,
    ) -> Result<Self, E> {
        if let (Mechanism::Tree(term), Estimator::Percentile { shift, .. }) =
            (&mut self.release.mechanism, &mut self.estimator)
        {
            let [in_one, in_all] = limits::NOISY_LEAVES;
            *shift = (term.width() as u32).saturating_sub(in_one.min(in_all / groups).ilog2());
            if *shift > 0 {
                *term = coarse(term, *shift)?;
            }
        }
        Ok(self)
    }
}

/// The noise of one release.
#[derive(Clone)]
struct Calibration {
    release: Release,
    laplace: Laplace,
    /// Its values over all groups.
    len: usize,
    ring: usize,
}

/// How much noise a job needs. It follows from the job and the table's public sizes alone.
#[derive(Clone)]
pub struct NoisePlan(Vec<Calibration>);

/// One party's noise for one job. With the results, it gives the exact answers.
///
/// Every attempt at a job must use the same draw, and no draw may meet other rows or another job.
pub struct Noise(Zeroizing<Vec<u8>>);

impl fmt::Debug for Noise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Noise(secret)")
    }
}

impl Noise {
    /// Its stored form, which is as secret as the rows.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl Calibration {
    fn bytes(&self) -> usize {
        (self.len * self.ring).div_ceil(8)
    }
}

impl NoisePlan {
    /// For a table in which one person's record can change `reach` rows.
    pub(crate) fn new<'a>(
        formulas: impl Iterator<Item = &'a Noisy>,
        epsilon: Epsilon,
        reach: u64,
        scope: &Scope,
    ) -> Result<Self> {
        let mut releases: Vec<&Release> = Vec::new();
        for Noisy { release, .. } in formulas {
            releases.extend((!releases.contains(&release)).then_some(release));
        }
        let calibrate = |&release: &&Release| {
            let spread =
                release.sensitivity(scope) * reach * releases.len() * Epsilon::ONE.millionths();
            let laplace = Laplace::new(spread, BigUint::from(epsilon.millionths()));
            // Noise beyond the ring would wrap, which tells no more than the noisy value does.
            let ring = (release.bound(scope) + laplace.reach()).bits() as usize + 1;
            Calibration {
                release: release.clone(),
                laplace,
                len: release.len(scope).saturating_mul(scope.group_count()),
                ring,
            }
        };
        let plan = Self(releases.iter().map(calibrate).collect());
        require(plan.values() <= limits::NOISY_VALUES, || {
            format!(
                "the job would add noise to over {} counts and sums; use bins, or fewer groups",
                limits::NOISY_VALUES
            )
        })?;
        Ok(plan)
    }

    /// The counts and sums that get noise.
    pub fn values(&self) -> usize {
        self.0.iter().fold(0, |all, calibration| all.saturating_add(calibration.len))
    }

    /// A hash of its sizes and scales, to which a stored draw can be bound.
    pub fn digest(&self) -> [u8; 32] {
        let line = |part: &Calibration| format!("{} {} {}\n", part.len, part.ring, part.laplace);
        blake3::hash(self.0.iter().map(line).collect::<String>().as_bytes()).into()
    }

    /// Draws fresh noise. The time that this takes tells of the result, so the peer must not be able
    /// to measure it.
    pub fn draw(&self) -> Result<Noise> {
        let mut coins = Prg::from_system()?;
        Ok(wiping(|| self.filled(|laplace| laplace.sample(&mut coins))))
    }

    fn filled(&self, mut sample: impl FnMut(&Laplace) -> BigInt) -> Noise {
        let mut bytes =
            Zeroizing::new(Vec::with_capacity(self.0.iter().map(Calibration::bytes).sum()));
        for part in &self.0 {
            bytes.extend(
                Arith::from_bigints(part.ring, (0..part.len).map(|_| sample(&part.laplace)))
                    .packed()
                    .bytes(),
            );
        }
        Noise(bytes)
    }

    /// A draw from [`Noise::as_bytes`], if it has this plan's length.
    pub fn restore(&self, bytes: Vec<u8>) -> Option<Noise> {
        let noise = Noise(bytes.into());
        self.fits(&noise).then_some(noise)
    }

    pub(crate) fn fits(&self, noise: &Noise) -> bool {
        noise.0.len() == self.0.iter().map(Calibration::bytes).sum::<usize>()
    }

    /// A release's calibration, and the bytes of noise before its own.
    fn find(&self, release: &Release) -> (&Calibration, usize) {
        let place =
            self.0.iter().position(|part| part.release == *release).expect("a planned release");
        (&self.0[place], self.0[..place].iter().map(Calibration::bytes).sum())
    }

    /// A formula's 95% margin when so many `parties` add noise, unless that depends on the result.
    pub(crate) fn margin(&self, formula: &Noisy, scope: &Scope, parties: u32) -> Option<f64> {
        let spread = self.find(&formula.release).0.laplace.spread(parties);
        formula.estimator.margin(spread, formula.release.public_size(scope))
    }

    /// Shares of a formula's release with this party's `noise`, if it adds any.
    pub(crate) fn seal(
        &self,
        frame: &mut Frame,
        formula: &Noisy,
        noise: Option<&Noise>,
        parties: u32,
    ) -> Result<Sealed> {
        let (&Calibration { len, ring, ref laplace, .. }, first) = self.find(&formula.release);
        if let (Mechanism::Histogram(term), Estimator::Counts { rows, .. }) =
            (&formula.release.mechanism, &formula.estimator)
        {
            frame.series(
                term,
                len.max(frame.scope.group_count() * rows.as_ref().map_or(0, Vec::len)),
            )?;
        }
        let mut shares = formula.release.shares(frame, ring)?;
        if let Some(Noise(bytes)) = noise {
            let packed = bytes.get(first..first + (len * ring).div_ceil(8));
            let packed =
                packed.ok_or_else(|| Error::Unfit("the noise is of another job".into()))?;
            shares += &Arith::unpacked(ring, &Bits::from_bytes(packed, len * ring));
        }
        frame.ctx.note("noise/laplace");
        // Each party's share takes a place of its own. Given the sum, one share tells the other nothing.
        let mut halves = [shares.packed(), Bits::zeros(len * ring)];
        halves.rotate_left(frame.ctx.party() as usize);
        let (estimator, spread) = (formula.estimator.clone(), laplace.spread(parties));
        let (each, size) =
            (formula.release.len(frame.scope), formula.release.public_size(frame.scope));
        let read = move |opened: &Bits| {
            signed_sums(opened, ring)
                .chunks(each)
                .map(|values| estimator.outcome(values, spread, size))
                .collect()
        };
        Ok(Sealed { shares: Bits::concat(&halves), read: Box::new(read) })
    }
}

/// The numbers of which each half of `opened` has a share.
fn signed_sums(opened: &Bits, ring: usize) -> Vec<BigInt> {
    let halves = opened.split(2);
    let sums =
        (Arith::unpacked(ring, &halves[0]) + &Arith::unpacked(ring, &halves[1])).resized(ring + 1);
    let signed = |words: &[u64]| {
        let number = words.iter().rev().fold(BigInt::ZERO, |number, &word| (number << 64) + word);
        if number.bit(ring as u64 - 1) { number - (BigInt::from(1) << ring) } else { number }
    };
    sums.words().chunks(sums.limbs()).map(signed).collect()
}

#[cfg(test)]
impl NoisePlan {
    pub(crate) fn silence(&self) -> Noise {
        self.filled(|_| BigInt::ZERO)
    }

    /// The values of a job's only release.
    pub(crate) fn released(&self, opened: &Bits) -> Vec<BigInt> {
        signed_sums(opened, self.0[0].ring)
    }

    /// The privacy loss between two tables whose only release differs by so much in all.
    pub(crate) fn loss(&self, distance: f64) -> f64 {
        distance / self.0[0].laplace.scale()
    }
}
