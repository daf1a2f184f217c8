import csv

from conicbundle.runtime.spreadsheet import save_csv

KEPT = [7, -3, "12", "Köln", 'a,"b"', "x1", "Marco", "line\nbreak", (1, 2), "3rd"]
GUARDED = ["=1+1", "+a", "-a", "@a", "\t=a", "'a", "007", "1e5", "1.50", "3/4", "MARCH1", 10**16]


def test_labels_come_back_as_text(tmp_path):
    labels = KEPT + GUARDED
    save_csv(tmp_path / "t.csv", {"label": labels, "value": [0.1 + 0.2] * len(labels)})
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        titles, *rows = csv.reader(file)
    assert titles == ["label", "value"]
    assert [label for label, _ in rows] == [*map(str, KEPT), *(f"'{label}" for label in GUARDED)]
    assert {float(value) for _, value in rows} == {0.1 + 0.2}
