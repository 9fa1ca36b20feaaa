//! The table of functions: each name, its older names, and how its arguments make a statistic.

use super::formula::{Accept, Call, FormulaError, is_row_function, nearest};
use crate::{
    frame::ExcelError,
    noise::Noisy,
    order::Extreme,
    stats::{MomentKind::*, PairedKind::*, *},
    table::{Condition, Decimal, Domain, Filter, Operand},
};

type Bound = Result<Box<dyn Statistic>, FormulaError>;

/// Its names, the current one first; its arguments and its result, in words; and how it is bound.
type Function = (&'static [&'static str], &'static str, &'static str, fn(&mut Arguments) -> Bound);

#[rustfmt::skip]
const FUNCTIONS: &[Function] = &[
    (&["COUNT"], "x", "the number of rows with a value", |a| boxed(Count(a.operand(Accept::Any)?))),
    (&["COUNTIF"], "x, criterion", "the number of rows that meet the criterion",
        |a| count_if(a, false)),
    (&["COUNTIFS"], "x, criterion, ...", "the number of rows that meet the criteria",
        |a| count_if(a, true)),
    (&["COUNTBLANK"], "x", "the number of rows without a value", count_blank),
    (&["FREQUENCY"], "x[, {edges}]", "a count for each value or bin", frequency),
    (&["RANK.EQ", "RANK"], "value, x[, order]", "the rank of that value, or that no row has it",
        |a| rank(a, false)),
    (&["RANK.AVG"], "value, x[, order]", "the mean rank of that value, or that no row has it",
        |a| rank(a, true)),
    (&["MIN"], "x", "the smallest value, which is one row's",
        |a| nth(a, |_| Ok(Some(Position::Extreme(Extreme::Min))))),
    (&["MAX"], "x", "the largest value, which is one row's",
        |a| nth(a, |_| Ok(Some(Position::Extreme(Extreme::Max))))),
    (&["SMALL"], "x, k", "one row's value, counted from the smallest",
        |a| nth(a, |call| Ok(place(call.number()?, Decimal::floor).map(Position::Small)))),
    (&["LARGE"], "x, k", "one row's value, counted from the largest",
        |a| nth(a, |call| Ok(place(call.number()?, Decimal::ceil).map(Position::Large)))),
    (&["MEDIAN"], "x", "the median", |a| percentile(a, false, |_| Ok(Decimal::new(5, 1)))),
    (&["PERCENTILE.INC", "PERCENTILE"], "x, p", "a percentile",
        |a| percentile(a, false, |call| call.number())),
    (&["PERCENTILE.EXC"], "x, p", "an exclusive percentile",
        |a| percentile(a, true, |call| call.number())),
    (&["QUARTILE.INC", "QUARTILE"], "x, q", "a quartile", |a| percentile(a, false, quarters)),
    (&["QUARTILE.EXC"], "x, q", "an exclusive quartile", |a| percentile(a, true, quarters)),
    (&["MODE.SNGL", "MODE"], "x", "the commonest value", |a| boxed(Mode(a.operand(Accept::Any)?))),
    (&["MODE.MAJORITY"], "x", "the value of most rows, if there is one",
        |a| boxed(Majority(a.operand(Accept::Any)?))),
    (&["SORT"], "x", "every value, in order", |a| boxed(Sort(a.operand(Accept::Any)?))),
    (&["SUM"], "x", "the total", |a| moment(a, Sum)),
    (&["AVERAGE"], "x", "the mean", |a| moment(a, Average)),
    (&["SUMIF"], "x, criterion[, y]", "the total of the rows that meet the criterion",
        |a| moment_if(a, Sum)),
    (&["SUMIFS"], "y, x, criterion, ...", "the total of the rows that meet the criteria",
        |a| moment_ifs(a, Sum)),
    (&["AVERAGEIF"], "x, criterion[, y]", "the mean of the rows that meet the criterion",
        |a| moment_if(a, Average)),
    (&["AVERAGEIFS"], "y, x, criterion, ...", "the mean of the rows that meet the criteria",
        |a| moment_ifs(a, Average)),
    (&["SUMPRODUCT"], "x, y, ...", "the total of the products",
        |a| boxed(Moment { x: a.call.product().map(|x| a.noted(x))?, kind: Sum })),
    (&["GEOMEAN"], "x", "the geometric mean", |a| moment(a, GeometricMean)),
    (&["VAR.S", "VAR"], "x", "the sample's variance",
        |a| moment(a, Variance { of_sample: true, root: false })),
    (&["VAR.P", "VARP"], "x", "the population's variance",
        |a| moment(a, Variance { of_sample: false, root: false })),
    (&["STDEV.S", "STDEV"], "x", "the sample's standard deviation",
        |a| moment(a, Variance { of_sample: true, root: true })),
    (&["STDEV.P", "STDEVP"], "x", "the population's standard deviation",
        |a| moment(a, Variance { of_sample: false, root: true })),
    (&["SKEW"], "x", "the skewness", |a| moment(a, Skew)),
    (&["KURT"], "x", "the excess kurtosis", |a| moment(a, Kurtosis)),
    (&["PEARSON"], "y, x", "the correlation", |a| paired(a, Pearson)),
    (&["CORREL"], "y, x", "the correlation", |a| paired(a, Pearson)),
    (&["RSQ"], "y, x", "the square of the correlation", |a| paired(a, RSquared)),
    (&["COVARIANCE.S"], "y, x", "the sample's covariance",
        |a| paired(a, Covariance { of_sample: true })),
    (&["COVARIANCE.P", "COVAR"], "y, x", "the population's covariance",
        |a| paired(a, Covariance { of_sample: false })),
    (&["SLOPE"], "y, x", "the slope of the least-squares line", |a| paired(a, Slope)),
    (&["INTERCEPT"], "y, x", "the intercept of the least-squares line", |a| paired(a, Intercept)),
    (&["LINEST"], "y, x[, const[, stats]]", "a linear model", |a| regression(a, false)),
    (&["LOGEST"], "y, x[, const[, stats]]", "an exponential model", |a| regression(a, true)),
    (&["LOGISTIC"], "y, x[, const[, stats]]", "a logistic model", logistic),
    (&["COX"], "time, event, x[, stats]", "a proportional hazards model", cox),
    (&["SURVIVAL"], "time, event, {times}[, stats]", "Kaplan–Meier survival at those times",
        survival),
    (&["SURVIVAL.MEDIAN"], "time, event", "the median survival time, which is one row's",
        |a| boxed(MedianSurvival(a.follow_up()?))),
    (&["LOGRANK"], "time, event, group", "the log-rank test",
        |a| boxed(LogRank { follow_up: a.follow_up()?, level: a.operand(Accept::Any)? })),
    (&["T.TEST", "TTEST"], "a, b, tails, type", "a test of equal means", t_test),
    (&["F.TEST", "FTEST"], "a, b", "a test of equal variances",
        |a| boxed(TwoSample::new(&a.numbers()?, &a.numbers()?, TwoSampleKind::Variances, 2))),
    (&["CHISQ.TEST", "CHITEST"], "a, b", "a test of independence",
        |a| boxed(ChiSquare(a.operand(Accept::Any)?, a.operand(Accept::Any)?))),
    (&["ANOVA"], "y, group", "a test of equal means across groups",
        |a| boxed(Anova { y: a.numbers()?, level: a.operand(Accept::Any)? })),
    (&["SPEARMAN"], "y, x", "the correlation of the ranks",
        |a| boxed(Spearman(a.operand(Accept::Ordered)?, a.operand(Accept::Ordered)?))),
    (&["MANNWHITNEY"], "a, b", "a rank test of two samples",
        |a| boxed(MannWhitney(a.numbers()?, a.numbers()?))),
];

/// Functions that are another with a condition or an expression, as which policies judge them.
const SHORTHANDS: [(&str, &[&str]); 3] = [
    ("COUNT", &["COUNTIF", "COUNTIFS", "COUNTBLANK"]),
    ("SUM", &["SUMIF", "SUMIFS", "SUMPRODUCT"]),
    ("AVERAGE", &["AVERAGEIF", "AVERAGEIFS"]),
];

/// What other tools and textbooks call some functions, without dots and underscores.
const MEANINGS: [(&str, &[&str]); 22] = [
    ("AVERAGE", &["MEAN", "AVG", "AVERAGEA"]),
    ("STDEV.S", &["SD", "STD", "STDDEV", "STDDEVSAMP"]),
    ("VAR.S", &["VARIANCE"]),
    ("COUNT", &["N", "COUNTA", "LENGTH", "NROW"]),
    ("COUNTBLANK", &["MISSING", "NMISS"]),
    ("SUM", &["TOTAL"]),
    ("FREQUENCY", &["TABLE", "TAB", "TABULATE", "HIST", "HISTOGRAM", "CROSSTAB", "VALUECOUNTS"]),
    ("PERCENTILE.INC", &["QUANTILE", "CENTILE"]),
    ("QUARTILE.INC", &["IQR"]),
    ("CORREL", &["COR", "CORR", "CORRELATION"]),
    ("COVARIANCE.S", &["COV", "COVARIANCE"]),
    ("KURT", &["KURTOSIS"]),
    ("LINEST", &["LM", "OLS", "REGRESS", "REGRESSION", "LINEAR"]),
    ("LOGISTIC", &["GLM", "LOGIT", "LOGREG", "ODDSRATIO"]),
    ("COX", &["COXPH", "STCOX", "PHREG", "HAZARDRATIO"]),
    ("SURVIVAL", &["KM", "KAPLANMEIER", "SURVFIT", "SURV"]),
    ("LOGRANK", &["SURVDIFF", "MANTELCOX"]),
    ("MANNWHITNEY", &["WILCOXON", "WILCOXTEST", "RANKSUM", "UTEST"]),
    ("CHISQ.TEST", &["CHI2", "CHISQ", "CHISQUARE"]),
    ("T.TEST", &["WELCH", "STUDENT"]),
    ("ANOVA", &["AOV", "ONEWAY"]),
    ("MODE.SNGL", &["MOSTCOMMON"]),
];

fn listed_under(table: &[(&'static str, &[&str])], name: &str) -> Option<&'static str> {
    let has_name = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    table.iter().find(|(_, names)| has_name(names)).map(|(function, _)| *function)
}

fn find(name: &str) -> Result<&'static Function, Option<&'static str>> {
    let found = FUNCTIONS
        .iter()
        .find(|(names, ..)| names.iter().any(|known| known.eq_ignore_ascii_case(name)));
    let by_spelling =
        || nearest(name, FUNCTIONS.iter().flat_map(|(names, ..)| names.iter().copied()));
    found.ok_or_else(|| listed_under(&MEANINGS, &name.replace(['.', '_'], "")).or_else(by_spelling))
}

/// The function as which policies judge the one of this current name.
pub(super) fn judged_as(name: &'static str) -> &'static str {
    listed_under(&SHORTHANDS, name).unwrap_or(name)
}

/// The current name of a function, whatever the letter case or age of `name`. If there is none,
/// the nearest name, if any is near.
pub fn function_name(name: &str) -> Result<&'static str, Option<&'static str>> {
    find(name).map(|(names, ..)| names[0])
}

/// What an editor can say of a function.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Signature {
    pub name: &'static str,
    /// Such as `x, k`. Square brackets mark what may be left out.
    pub arguments: &'static str,
    /// What it gives, in a few words.
    pub meaning: &'static str,
}

/// Every statistic, under its current name.
pub fn signatures() -> impl Iterator<Item = Signature> {
    FUNCTIONS.iter().map(|&(names, arguments, meaning, _)| Signature {
        name: names[0],
        arguments,
        meaning,
    })
}

/// A formula, understood.
pub(super) struct Formula {
    pub function: &'static str,
    pub meaning: &'static str,
    pub statistic: Box<dyn Statistic>,
    /// The conditions among its arguments.
    pub filters: Vec<Filter>,
    /// The columns of its arguments.
    pub columns: Vec<usize>,
    /// Whether any of them is under `BIN`.
    pub has_bins: bool,
    /// What runs in place of the statistic, in a job with noise.
    pub noisy: Option<Noisy>,
}

/// `noisy_groups` is the number of groups, if the job asks for noise.
pub(super) fn bind(call: Call, noisy_groups: Option<usize>) -> Result<Formula, FormulaError> {
    let (names, _, meaning, bind) = find(call.name()).map_err(|nearest| {
        if is_row_function(call.name()) {
            return call.name_error(format!(
                "{} is no statistic; put it inside one, as in AVERAGE(ROUND(x, 1))",
                call.name()
            ));
        }
        let hint = nearest.map(|name| format!("; did you mean {name}?")).unwrap_or_default();
        call.name_error(format!("unknown function {:.40}{hint}", call.name()))
    })?;
    let mut arguments =
        Arguments { call, filters: Vec::new(), columns: Vec::new(), has_bins: false };
    let statistic = bind(&mut arguments)?;
    arguments.call.finish()?;
    let Arguments { call, filters, columns, has_bins } = arguments;
    let noisy = |groups| {
        let refusal = || {
            call.name_error(format!(
                "{} {}",
                names[0],
                match names[0].starts_with("PERCENTILE") || names[0].starts_with("QUARTILE") {
                    true => "cannot be given noise, since its second argument is out of range",
                    false => "cannot be given noise; noise serves COUNT, SUM, AVERAGE, VAR, STDEV, FREQUENCY, MEDIAN, percentiles and quartiles",
                }
            ))
        };
        statistic
            .noisy()
            .ok_or_else(refusal)?
            .for_groups(groups, |term, shift| call.coarse(term, shift))
    };
    let noisy = noisy_groups.map(noisy).transpose()?;
    Ok(Formula {
        function: judged_as(names[0]),
        meaning,
        statistic,
        filters,
        columns,
        has_bins,
        noisy,
    })
}

struct Arguments<'a> {
    call: Call<'a>,
    filters: Vec<Filter>,
    columns: Vec<usize>,
    has_bins: bool,
}

impl Arguments<'_> {
    fn noted(&mut self, operand: Operand) -> Operand {
        self.filters.extend(operand.filters.iter().cloned());
        self.columns.push(operand.term.column);
        self.has_bins |= operand.term.bins.is_some();
        operand
    }

    fn operand(&mut self, accept: Accept) -> Result<Operand, FormulaError> {
        self.call.operand(accept).map(|operand| self.noted(operand))
    }

    /// A column and a criterion: the column, in the rows that meet it.
    fn criterion(&mut self) -> Result<Operand, FormulaError> {
        let mut range = self.call.operand(Accept::Any)?;
        range.filters.push(self.call.criterion(&range)?);
        Ok(self.noted(range))
    }

    /// The conditions of one such pair, or of all that follow.
    fn criteria(&mut self, several: bool) -> Result<Vec<Filter>, FormulaError> {
        let mut filters = self.criterion()?.filters;
        while several && self.call.has_more() {
            filters.extend(self.criterion()?.filters);
        }
        Ok(filters)
    }

    /// The rows that meet all the conditions, whatever cells they lack.
    fn rows(&mut self, filters: Vec<Filter>) -> Result<Operand, FormulaError> {
        Ok(Operand { filters, ..self.call.indicator(None, String::new())? })
    }

    fn event(&mut self) -> Result<Event, FormulaError> {
        let (operand, condition) = self.call.outcome()?;
        self.filters.extend(condition);
        Event::new(self.noted(operand), |condition| {
            self.call.indicator(Some(condition), String::new())
        })
    }

    fn follow_up(&mut self) -> Result<FollowUp, FormulaError> {
        Ok(FollowUp { time: self.numbers()?, event: self.event()? })
    }

    /// A model's predictors, and then whether it has an intercept, if it `may` have one.
    fn design(&mut self, responses: &[&Operand], may: bool) -> Result<Design, FormulaError> {
        let predictors = self.call.operands(Accept::Predictor)?;
        let predictors: Vec<Operand> = predictors.into_iter().map(|x| self.noted(x)).collect();
        // Two sets of bins can isolate the rows between their edges, as two conditions can.
        let binned = predictors.iter().filter(|x| x.term.bins.is_some());
        self.filters.extend(binned.map(|x| x.term.within(Some(1..2)).into()));
        let columns = self.call.columns_of(&predictors)?;
        Ok(Design::new(&predictors, &columns, responses, may && self.flag_or(true)?))
    }

    fn numbers(&mut self) -> Result<Operand, FormulaError> {
        self.operand(Accept::Number)
    }

    fn flag_or(&mut self, default: bool) -> Result<bool, FormulaError> {
        if self.call.has_more() { self.call.flag() } else { Ok(default) }
    }
}

fn boxed(statistic: impl Statistic + 'static) -> Bound {
    Ok(Box::new(statistic))
}

fn or_num_error(statistic: Option<impl Statistic + 'static>) -> Bound {
    statistic.map_or_else(|| boxed(Invalid(ExcelError::Num)), boxed)
}

fn frequency(a: &mut Arguments) -> Bound {
    let mut x = a.operand(Accept::Any)?;
    if !a.call.has_more() {
        return boxed(Frequency { x, rows: None });
    }
    let (bins, rows) = a.call.bins(x.term.domain())?;
    x.term.bins = Some(bins);
    boxed(Frequency { x, rows: Some(rows) })
}

fn rank(a: &mut Arguments, averaged: bool) -> Bound {
    let (value, x) = (a.call.constant()?, a.operand(Accept::Ordered)?);
    let step = a.call.step_of(&value, &x.term.source)?;
    boxed(Rank::new(x, step, a.flag_or(false)?, averaged))
}

/// Excel rounds a fractional k down in `SMALL` and up in `LARGE`.
fn place(k: Decimal, round: fn(Decimal, u32) -> i128) -> Option<u64> {
    (k >= Decimal::new(1, 0)).then(|| round(k, 0).try_into().unwrap_or(u64::MAX))
}

fn nth(
    a: &mut Arguments,
    position: fn(&mut Call) -> Result<Option<Position>, FormulaError>,
) -> Bound {
    let x = a.operand(Accept::Ordered)?;
    or_num_error(position(&mut a.call)?.map(|position| Nth { x, position }))
}

fn quarters(call: &mut Call) -> Result<Decimal, FormulaError> {
    Ok(Decimal::new(call.number()?.floor(0).clamp(-1, 5) * 25, 2))
}

fn percentile(
    a: &mut Arguments,
    exclusive: bool,
    p: fn(&mut Call) -> Result<Decimal, FormulaError>,
) -> Bound {
    let x = a.operand(Accept::Ordered)?;
    or_num_error(Percentile::new(x, p(&mut a.call)?, exclusive))
}

fn moment(a: &mut Arguments, kind: MomentKind) -> Bound {
    boxed(Moment { x: a.numbers()?, kind })
}

fn paired(a: &mut Arguments, kind: PairedKind) -> Bound {
    boxed(Paired::new(&a.numbers()?, &a.numbers()?, kind))
}

fn count_if(a: &mut Arguments, several: bool) -> Bound {
    let filters = a.criteria(several)?;
    boxed(Count(a.rows(filters)?))
}

fn count_blank(a: &mut Arguments) -> Bound {
    let mut x = a.call.operand(Accept::Any)?;
    x.filters.push(Condition::Blank(x.term.column).into());
    let filters = a.noted(x).filters;
    boxed(Count(a.rows(filters)?))
}

fn moment_if(a: &mut Arguments, kind: MomentKind) -> Bound {
    let range = a.criterion()?;
    if !a.call.has_more() && matches!(range.term.domain(), Domain::Number { .. }) {
        return boxed(Moment { x: range, kind });
    }
    let mut x = a.numbers()?;
    x.filters.extend(range.filters);
    boxed(Moment { x, kind })
}

fn moment_ifs(a: &mut Arguments, kind: MomentKind) -> Bound {
    let mut x = a.numbers()?;
    x.filters.extend(a.criteria(true)?);
    boxed(Moment { x, kind })
}

fn regression(a: &mut Arguments, exponential: bool) -> Bound {
    let y = a.numbers()?;
    let design = a.design(&[&y], true)?;
    boxed(Regression::new(&y, design, exponential, a.flag_or(false)?))
}

fn logistic(a: &mut Arguments) -> Bound {
    let y = a.event()?;
    let design = a.design(&[&y.operand], true)?;
    boxed(Logistic { y, design, statistics: a.flag_or(false)? })
}

fn cox(a: &mut Arguments) -> Bound {
    let follow_up = a.follow_up()?;
    let design = a.design(&follow_up.operands(), false)?;
    boxed(Cox { follow_up, design, statistics: a.flag_or(false)? })
}

fn survival(a: &mut Arguments) -> Bound {
    let follow_up = a.follow_up()?;
    let times = a.call.times(follow_up.time.term.domain())?;
    boxed(Survival::new(follow_up, times, a.flag_or(false)?))
}

fn t_test(a: &mut Arguments) -> Bound {
    let (first, second, tails) = (a.numbers()?, a.numbers()?, a.call.number()?.floor(0));
    let kinds = [TwoSampleKind::Paired, TwoSampleKind::Pooled, TwoSampleKind::Welch];
    let written = a.call.number()?.floor(0);
    let kind =
        (1..).zip(kinds).find(|(number, _)| *number == written).filter(|_| matches!(tails, 1 | 2));
    or_num_error(kind.map(|(_, kind)| TwoSample::new(&first, &second, kind, tails as u8)))
}
