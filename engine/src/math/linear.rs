//! Symmetric linear systems, solved exactly and without division (Berkowitz's method).
//!
//! The matrix grows by a row and a column at a time, with the coefficients `q` of
//! `det(t I + A)`. The adjugate is `B[k - 1]`, where `B[0] = I` and `B[i] = q[i] I - A B[i - 1]`.
//! Every product has an entry of the matrix as one factor, so one factor is always narrow.

use super::Exact;
use crate::{error::Result, gates::Ctx};

/// A positive semi-definite matrix of secret integers. A row that depends on earlier ones is
/// replaced by a row of the identity, so the determinant is never zero.
pub(crate) struct System {
    rows: Vec<Vec<Exact>>,
    /// 1 for each row that was kept, else 0.
    pub kept: Vec<Exact>,
    coefficients: Vec<Exact>,
}

/// The system with one more row and column.
pub(crate) struct Bordered {
    /// The border, with zeros at the rows that were not kept.
    border: Vec<Exact>,
    /// The adjugate times the border: the solution, times the determinant.
    pub solution: Vec<Exact>,
    coefficients: Vec<Exact>,
}

impl Bordered {
    pub fn determinant(&self) -> &Exact {
        &self.coefficients[self.coefficients.len() - 1]
    }
}

/// The dot product of each pair of vectors, all in one round.
fn dots(ctx: &mut Ctx, pairs: &[(&[Exact], &[Exact])]) -> Result<Vec<Exact>> {
    let products = Exact::products(
        ctx,
        &pairs.iter().flat_map(|(a, b)| a.iter().zip(*b)).collect::<Vec<_>>(),
    )?;
    let len = pairs.first().map_or(1, |(a, _)| a.len());
    Ok(products
        .chunks(len)
        .map(|terms| terms[1..].iter().fold(terms[0].clone(), |sum, term| &sum + term))
        .collect())
}

impl System {
    /// The empty system, for vectors like `one`, which holds ones.
    pub fn new(one: Exact) -> Self {
        Self { rows: Vec::new(), kept: Vec::new(), coefficients: vec![one] }
    }

    pub fn determinant(&self) -> &Exact {
        &self.coefficients[self.rows.len()]
    }

    /// Borders the matrix with `border` and the diagonal entry `corner`.
    pub fn bordered(&self, ctx: &mut Ctx, border: &[Exact], corner: &Exact) -> Result<Bordered> {
        let (size, q) = (self.rows.len(), &self.coefficients);
        let pairs: Vec<_> =
            self.kept.iter().zip(border).chain(q.iter().map(|q| (corner, q))).collect();
        let mut border = Exact::products(ctx, &pairs)?;
        let mut coefficients = [vec![q[0].constant(0)], border.split_off(size)].concat();
        coefficients.iter_mut().zip(q).for_each(|(new, old)| *new = &*new + old);

        // The new polynomial is `(t + corner) * q(t) - border' * adj(t I + A) * border`.
        let mut solution = border.clone();
        for i in 0..size {
            let rows = if i + 1 < size { &self.rows[..] } else { &[] };
            let mut sums = dots(
                ctx,
                &rows
                    .iter()
                    .chain([&border])
                    .map(|row| (&row[..], &solution[..]))
                    .collect::<Vec<_>>(),
            )?;
            coefficients[i + 2] = &coefficients[i + 2] - &sums.remove(rows.len());
            if i + 1 < size {
                let scaled = Exact::products(
                    ctx,
                    &border.iter().map(|entry| (entry, &q[i + 1])).collect::<Vec<_>>(),
                )?;
                solution = scaled.iter().zip(&sums).map(|(scaled, sum)| scaled - sum).collect();
            }
        }
        Ok(Bordered { border, solution, coefficients })
    }

    /// Adds a row and a column, or those of the identity where they would make the matrix singular.
    pub fn push(&mut self, ctx: &mut Ctx, border: &[Exact], corner: &Exact) -> Result<()> {
        let bordered = self.bordered(ctx, border, corner)?;
        let (keep, zero) = (bordered.determinant().nonzero(ctx)?, [corner.constant(0)]);
        let q = &self.coefficients;
        let with_identity: Vec<Exact> = q
            .iter()
            .chain(&zero)
            .zip(zero.iter().chain(q))
            .map(|(same, lower)| same + lower)
            .collect();
        let changes =
            bordered.coefficients.iter().zip(&with_identity).map(|(kept, dropped)| kept - dropped);
        let changes: Vec<Exact> =
            bordered.border.iter().cloned().chain([corner.plus(-1)]).chain(changes).collect();
        let mut row = Exact::products(
            ctx,
            &changes.iter().map(|change| (&keep, change)).collect::<Vec<_>>(),
        )?;
        self.coefficients = row
            .split_off(border.len() + 1)
            .iter()
            .zip(&with_identity)
            .map(|(change, dropped)| change + dropped)
            .collect();
        row[border.len()] = row[border.len()].plus(1);
        self.rows.iter_mut().zip(&row).for_each(|(earlier, entry)| earlier.push(entry.clone()));
        self.rows.push(row);
        self.kept.push(keep);
        Ok(())
    }

    /// The diagonal of the adjugate, with zeros at the rows that were not kept.
    pub fn adjugate_diagonal(&self, ctx: &mut Ctx) -> Result<Vec<Exact>> {
        let (size, one) = (self.rows.len(), &self.coefficients[0]);
        let mut power: Vec<Vec<Exact>> = (0..size)
            .map(|i| (0..size).map(|j| one.constant(u8::from(i == j))).collect())
            .collect();
        for step in 1..size {
            // It stays symmetric, and of the last only the diagonal is wanted.
            let entries: Vec<(usize, usize)> = (0..size)
                .flat_map(|i| (if step + 1 < size { 0 } else { i }..=i).map(move |j| (i, j)))
                .collect();
            let sums = dots(
                ctx,
                &entries
                    .iter()
                    .map(|&(i, j)| (&self.rows[i][..], &power[j][..]))
                    .collect::<Vec<_>>(),
            )?;
            for (&(i, j), sum) in entries.iter().zip(&sums) {
                power[i][j] = if i == j { &self.coefficients[step] - sum } else { -sum };
                power[j][i] = power[i][j].clone();
            }
        }
        Exact::products(ctx, &(0..size).map(|i| (&self.kept[i], &power[i][i])).collect::<Vec<_>>())
    }
}
