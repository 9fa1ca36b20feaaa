//! Text in aligned columns.

use unicode_width::UnicodeWidthStr;

use super::escape;

/// Rows of cells, each escaped for a terminal.
#[derive(Default)]
pub struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A table whose first row is `header`.
    pub fn with_header(header: &[&str]) -> Self {
        let mut table = Self::default();
        table.row(header);
        table
    }

    /// A table of `rows`, without the columns that none of them fills.
    pub fn of_filled_columns(header: &[&str], rows: &[Vec<String>]) -> Self {
        let mut header = header.to_vec();
        for (column, name) in header.iter_mut().enumerate() {
            if rows.iter().all(|row| row.get(column).is_none_or(|cell| cell.is_empty())) {
                *name = "";
            }
        }
        let mut table = Self::with_header(&header);
        for row in rows {
            table.row(row);
        }
        table
    }

    /// Adds a row.
    pub fn row(&mut self, cells: &[impl AsRef<str>]) {
        self.rows.push(cells.iter().map(|cell| escape::line(cell.as_ref())).collect());
    }

    /// Adds a row of a label and then `cells`.
    pub fn labelled(&mut self, label: &str, cells: impl Iterator<Item = String>) {
        let mut row = vec![label.to_owned()];
        row.extend(cells);
        self.row(&row);
    }

    /// Adds a row for each value that is not empty, and names the first.
    pub fn facts(&mut self, name: &str, values: &[impl AsRef<str>]) {
        let values = values.iter().map(|value| value.as_ref()).filter(|value| !value.is_empty());
        for (index, value) in values.enumerate() {
            self.row(&[if index == 0 { name } else { "" }, value]);
        }
    }

    /// The lines, without a final newline. A column with nothing in it takes no room.
    pub fn render(&self) -> String {
        let mut widths = vec![0; self.rows.iter().map(Vec::len).max().unwrap_or(0)];
        for row in &self.rows {
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.width().max(*width);
            }
        }
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).filter(|(_, width)| **width > 0);
            let cells: Vec<String> = cells.map(|(cell, width)| pad(cell, *width)).collect();
            cells.join("  ").trim_end().to_owned()
        };
        self.rows.iter().map(line).collect::<Vec<_>>().join("\n")
    }
}

/// Text followed by enough spaces to fill `width` columns of a terminal.
pub fn pad(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_on_screen() {
        let mut table = Table::with_header(&["name", "", "n"]);
        table.row(&["東京都", "", "1"]);
        table.row(&["a\nb", "", ""]);
        assert_eq!(table.render(), "name    n\n東京都  1\na\\nb");
    }
}
