"""The page in a real browser."""

from pathlib import Path

from playwright.sync_api import expect

MARKUP = '<img src=x onerror="document.title=1"></script><b>'


def press(page, key, n_labels):
    page.keyboard.press(key)
    expect(page.locator("#status")).to_contain_text(f"{n_labels} of 344 rows labelled · saved")


def name_class(page, name, n_labels):
    page.keyboard.press("n")
    page.keyboard.type(name)
    press(page, "Enter", n_labels)


def test_from_no_labels_to_an_export_by_keyboard(run, annotate, open_page, penguins):
    penguins.drop(columns="species").to_csv("a.csv", index=False)
    before, (_, address) = Path("a.csv").read_bytes(), annotate("a.csv")
    page, other = open_page(address), open_page(address)
    row = page.locator("#row-name")
    expect(row).to_contain_text("row")
    name_class(page, "small", 1)
    name_class(page, "large", 2)
    expect(page.locator("#guess")).to_contain_text("% sure")
    expect(page.locator("#reasons .card")).to_have_count(2)

    third = row.inner_text()
    press(page, "2", 3)
    expect(row).not_to_have_text(third)
    press(other, "u", 2)
    expect(row).to_have_text(third)
    page.keyboard.press("s")
    expect(row).not_to_have_text(third)
    press(page, "Enter", 3)

    page.keyboard.press("r")
    page.locator("#rename-new").fill("tiny")
    page.keyboard.press("Enter")
    expect(other.locator("#class-counts")).to_contain_text("tiny")
    page.reload()
    expect(page.locator("#choices button")).to_have_text(["1tiny", "2large"])
    expect(row).to_have_text(other.locator("#row-name").inner_text())

    page.keyboard.press("c")
    expect(page.locator("#guess")).to_contain_text("The guess is hidden")
    press(page, "1", 4)
    expect(other.locator("#accuracy")).to_contain_text("of 1 random rows")
    page.locator("#map").click()
    expect(page.locator("#question-title")).to_have_text("Chosen row")

    with page.expect_download() as download:
        page.keyboard.press("e")
    run("label", "a.csv", "--labels", "a.csv.labels.jsonl", "-o", "b.csv")
    assert download.value.path().read_bytes() == Path("b.csv").read_bytes()
    assert Path("a.csv").read_bytes() == before


def test_markup_stays_text(run, annotate, open_page, few):
    table = few.replace({"species": {"Adelie": MARKUP}}).assign(island=MARKUP)
    table.rename(columns={"island": "<i>island"}).to_csv("<u>.csv", index=False)
    words = "<u>.csv", "--label-column", "species"
    run("label", *words, "-o", "b.csv", "--report", "report.html")
    for address in (annotate(*words)[1], Path("report.html").resolve().as_uri()):
        page = open_page(address)
        expect(page.locator("#class-counts")).to_contain_text(MARKUP)
        expect(page.locator("#gallery .card").first).to_contain_text("<i>island" + MARKUP)
        expect(page).to_have_title("<u>.csv · poissonlearn")
        assert not page.locator("img, b, i, u").count()
