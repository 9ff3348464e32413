import csv
import shutil

import openpyxl
import pytest
import xlwt

import spacetime as st

PROBLEMS = ["multimodal", "markets", "hubs", "coalition", "two_echelon", "multi_depot"]


class Files:
    """A case's folder, for a test to save in other forms or to spoil."""

    def __init__(self, path):
        self.path = path

    def tables(self):
        return {
            file.stem: list(csv.reader(file.read_text("utf-8-sig").splitlines()))
            for file in sorted(self.path.glob("*.csv"))
        }

    def write(self, name, rows, encoding="utf-8", **dialect):
        with (self.path / f"{name}.csv").open("w", encoding=encoding, newline="") as file:
            csv.writer(file, **dialect).writerows(rows)

    def edit(self, name, old, new, count=1):
        text = (self.path / name).read_text("utf-8")
        assert old in text
        (self.path / name).write_text(text.replace(old, new, count), "utf-8")

    def put(self, name, row, **cells):
        """Change cells of a row, numbered as in a spreadsheet. A new column is added."""
        rows = self.tables()[name]
        for column, value in cells.items():
            if column not in rows[0]:
                rows = [[*rows[0], column], *([*other, ""] for other in rows[1:])]
            rows[row - 1][rows[0].index(column)] = value
        self.write(name, rows)

    def set(self, line):
        """Add a line to the top of case.toml."""
        file = self.path / "case.toml"
        file.write_text(f"{line}\n{file.read_text('utf-8')}", "utf-8")

    def workbook(self, file, sheets):
        """Save sheets in place of their CSV files. Text that looks like a number becomes one."""
        old = file.endswith(".xls")
        book = xlwt.Workbook() if old else openpyxl.Workbook()
        clock = xlwt.easyxf(num_format_str="h:mm")
        for name, rows in sheets.items():
            (self.path / f"{name.lower()}.csv").unlink(missing_ok=True)
            sheet = book.add_sheet(name) if old else book.create_sheet(name)
            for r, row in enumerate(rows):
                for c, value in enumerate(map(_typed, row)):
                    if old:
                        sheet.write(r, c, value, *[clock] * hasattr(value, "hour"))
                    else:
                        sheet.cell(r + 1, c + 1, value)
        book.save(self.path / file)
        return self.path / file

    def read(self, **options):
        return st.read_case(self.path, **options)

    def faults(self):
        with pytest.raises(st.InputError) as caught:
            self.read()
        return list(caught.value.faults)


def _typed(cell):
    if not isinstance(cell, str) or cell.startswith("00"):
        return cell
    try:
        return float(cell)
    except ValueError:
        return {"": None, "true": True, "false": False}.get(cell, cell)


@pytest.fixture
def files_of(cases, echelons, depots, tmp_path):
    def files_of(problem):
        if build := {"two_echelon": echelons, "multi_depot": depots}.get(problem):
            build().save(tmp_path / problem)
        else:
            shutil.copytree(cases / f"{problem}-1", tmp_path / problem)
        return Files(tmp_path / problem)

    return files_of


@pytest.fixture
def files(files_of):
    return files_of("multimodal")


@pytest.fixture(params=PROBLEMS)
def any_files(request, files_of):
    return files_of(request.param)
