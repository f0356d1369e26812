"""Opens reports in headless Chromium, and compares what they show with what the command line says.

usage: browser.py GRANTLOG DIR, where DIR holds the stores hostile, real, pairs, cockroach and large, and large.csv
"""

import csv
import io
import json
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from typing import Any

from playwright.sync_api import Browser, Page, expect, sync_playwright

GRANTLOG, DIR = sys.argv[1], Path(sys.argv[2])
Question = dict[str, Any]

# Every question that the page can answer, with its answer.
CELLS = """() => model.data.targets.flatMap((target, t) => target.unlisted ? [] : model.kind(t).privileges.flatMap((v) =>
  model.data.principals.map((principal, p) => {
    const why = model.why(p, v, t);
    return {principal: p === PUBLIC ? "public" : principal.name, privilege: model.data.privileges[v], kind: model.kind(t).family, object: target.name,
      database: model.kind(t).is_database ? "" : target.database ?? "", place: [p, v, t], shown: why.isAllowed ? "t" : "f",
      shape: JSON.stringify([why.paths.map((path) => path.length), why.obstacles.length, why.rowSecurity,
        why.waysRound.map((way) => way.words.match(/owns|owner|column|view|rows|function|SET ROLE|ADMIN/g))])};
  })))"""


def grantlog(store: str, *arguments: str, feed: str = "") -> str:
    command = [GRANTLOG, "--store", str(DIR / f"{store}.store"), *arguments]
    done = subprocess.run(command, input=feed, capture_output=True, text=True)
    assert done.returncode in (0, 1), (arguments, done.stderr)
    return done.stdout


@contextmanager
def report(browser: Browser, store: str, *options: str) -> Iterator[Page]:
    """The page must fetch nothing, and raise no error."""
    path = DIR / f"{store}.html"
    grantlog(store, "report", "-o", str(path), *options)
    page, trouble = browser.new_page(viewport={"width": 1200, "height": 900}), list[str]()
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: None if request.url == path.as_uri() else trouble.append(request.url))
    page.goto(path.as_uri())
    yield page
    assert not trouble, trouble
    page.close()


def why_of_command(store: str, cell: Question) -> dict[str, Any]:
    name = cell["object"] if cell["kind"] == "column" else f"{cell['kind']} {cell['object']}"
    database = ["--database", cell["database"]] if cell["database"] else []
    printed = grantlog(store, "why", cell["principal"], cell["privilege"], name, "--format", "json", *database)
    lines = [json.loads(line) for line in printed.splitlines()]
    paths = defaultdict(list)

    def cited(line: dict[str, Any]) -> list[Any]:
        dump_hash = (line["evidence"] or "").split(", ")[-1]
        return [line["detail"], line["by"] or "", line["when"], line["seq"], ", ".join(filter(None, [line["cause"], dump_hash]))]

    for line in lines:
        if lines[0]["step"] == "allowed" and line["step"] in ("member", "grant", "owner", "superuser", "built in"):
            paths[line["path"]].append(cited(line))
    return {
        "allowed": lines[0]["step"] == "allowed",
        "paths": sorted(paths.values(), key=str),
        "obstacles": [line["detail"] for line in lines if line["step"] == "obstacle"],
        "rows": next((line["detail"] for line in lines if line["step"] == "row security"), None),
        "ways": sorted((cited(line) for line in lines if line["step"] == "way round"), key=str),
    }


def why_of_page(page: Page, cell: Question) -> dict[str, Any]:
    def cited(step: dict[str, Any]) -> list[Any]:
        origin = step["origin"] or {"by": "", "when": None, "seq": None, "cause": ""}
        return [step["words"], origin["by"], origin["when"], origin["seq"], origin["cause"]]

    why = page.evaluate("(place) => model.why(...place)", cell["place"])
    return {
        "allowed": why["isAllowed"],
        "paths": sorted(([cited(step) for step in path] for path in why["paths"]), key=str),
        "obstacles": why["obstacles"],
        "rows": why["rowSecurity"],
        "ways": sorted(map(cited, why["waysRound"]), key=str),
    }


def agrees_with_the_command_line(page: Page, store: str) -> None:
    """Every cell with `check`, and one cell of each shape of explanation with `why`."""
    cells: list[Question] = json.loads(page.evaluate(f"() => JSON.stringify(({CELLS})())"))
    batch = io.StringIO()
    writer = csv.DictWriter(batch, ["principal", "privilege", "kind", "object", "database", "shown"], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(cells)
    answers = list(csv.DictReader(io.StringIO(grantlog(store, "check", "--batch", "-", feed=batch.getvalue()))))
    wrong = [row for row in answers if row["answer"] != row["shown"]]
    assert len(answers) == len(cells) > 1000 and not wrong, wrong[:5]

    Random(1).shuffle(cells)
    sample = list({cell["shape"]: cell for cell in cells}.values())[:60]
    for cell in sample:
        shown, said = why_of_page(page, cell), why_of_command(store, cell)
        assert shown == said, f"{cell}\npage: {shown}\nwhy:  {said}"
    print(f"{store}: {len(cells)} cells agree with check, and {len(sample)} of different shapes with why")


def names_stay_text(page: Page) -> None:
    expect(page.locator("#findings")).to_contain_text("<script>window.hacked = 1</script> is a superuser")
    expect(page.locator("#findings")).to_contain_text('"<b id=hacked>&amp;"')
    page.fill("#find-role", "<img")
    expect(page.locator(".graph .node")).to_have_count(2)
    page.fill("#find-change", "onload")
    expect(page.locator(".timeline")).to_contain_text('"><svg onload=window.hacked=1><!--')
    page.fill("#find-principal", "<img")
    page.fill("#find-object", "</td>")
    page.locator("button.cell").click()
    expect(page.locator("dialog")).to_contain_text(
        '</script><img src=x onerror=window.hacked=1> is a member of "><svg onload=window.hacked=1><!--'
    )
    assert page.evaluate("() => window.hacked") is None
    assert page.locator("img, #hacked, [onload], [onerror]").count() == 0 and page.locator("script").count() == 2


def works_by_keyboard(page: Page) -> None:
    page.focus("#find-principal")
    page.keyboard.type("gwen")
    page.keyboard.press("Tab")
    page.keyboard.type("books.b")
    for _ in range(3):
        page.keyboard.press("Tab")
    cell = page.locator("button.cell:focus")
    expect(cell).to_have_attribute("aria-label", "gwen on books.budgets: holds SELECT; no USAGE on schema books")
    expect(cell).to_have_text("R")
    page.keyboard.press("Enter")
    for words in ["gwen has SELECT from ines", "some time up to 2025-01-01", "before.sql:", "no USAGE on schema books"]:
        expect(page.locator("dialog")).to_contain_text(words)
    page.keyboard.press("ArrowRight")
    expect(page.locator("dialog .verdict")).to_contain_text("gwen lacks UPDATE")
    page.keyboard.press("Escape")
    expect(cell).to_have_count(1)

    page.fill("#find-principal", "")
    page.fill("#find-object", "")
    page.locator("button.cell").first.focus()
    for key in ["End", "PageDown", "ArrowDown"]:
        page.keyboard.press(key)
    expect(page.locator("#matrix-status")).to_contain_text("rows 31–60")
    assert (cell.get_attribute("aria-label") or "").startswith("warehouse on ")
    page.locator('.node[aria-label="login hugo"]').press("Enter")
    expect(page.locator("#roles .note")).to_contain_text("hugo belongs to 4 roles")


def prints_whole(page: Page) -> None:
    page.pdf(path=DIR / "report.pdf", format="A4")
    text = subprocess.run(["pdftotext", DIR / "report.pdf", "-"], capture_output=True, text=True, check=True).stdout
    for words in ["Findings", "hr.absences", "stock.suppliers", "Signature", "Page 1 of"]:
        assert words in text, words
    assert grantlog("real", "verify").split()[-1] in "".join(text.split()) and "More rows" not in text


def is_narrowed(page: Page) -> None:
    rows, columns = (page.locator(f'.matrix th[scope="{scope}"]').all_text_contents() for scope in ("row", "col"))
    assert any("hr.reviews" in row for row in rows) and not any("Payroll" in row or "sales" in row for row in rows), rows
    assert "elif" in columns and not {"ana", "postgres", "hr_team"} & set(columns), columns
    page.fill("#find-object", "hr.reviews")
    page.locator('button.cell[aria-label^="elif on"]').click()
    expect(page.locator("dialog")).to_contain_text("elif is a member of hr_team")


def lists_memberships(page: Page) -> None:
    expect(page.locator("#summary")).to_contain_text("1superuser")
    page.fill("#find-principal", "ops")
    expect(page.locator("#access li")).to_contain_text(["bob is a member of ops"])
    expect(page.locator("#access")).to_contain_text("Showing 1 of 2 memberships")


def stays_small(page: Page) -> None:
    """The workload's own answers, one of them by way of the search."""
    with open(DIR / "large.csv", newline="") as file:
        checks = list(csv.DictReader(file))
    wrong = page.evaluate(
        """(checks) => {
          const places = (list) => new Map(list.map((item, at) => [item.name ?? item, at]));
          const [who, how, what] = [model.data.principals, model.data.privileges, model.data.targets].map(places);
          return checks.filter((it) => model.holds(who.get(it.user), how.get(it.privilege), what.get(it.table)) !== (it.expected === "true"));
        }""",
        checks,
    )
    assert checks and not wrong, wrong[:5]
    assert page.locator("*").count() < 5000
    allowed = next(check for check in checks if check["expected"] == "true")
    page.fill("#find-principal", allowed["user"])
    page.fill("#find-object", allowed["table"])
    page.select_option("#find-privilege", label=allowed["privilege"])
    page.locator("button.cell").first.click()
    expect(page.locator("dialog .verdict")).to_contain_text(f"{allowed['user']} holds {allowed['privilege']}")
    print(f"large: {len(checks)} checks agree, in a page of {(DIR / 'large.html').stat().st_size // 1000} kB")


def main() -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with report(browser, "hostile") as page:
            agrees_with_the_command_line(page, "hostile")
            names_stay_text(page)
        with report(browser, "real") as page:
            agrees_with_the_command_line(page, "real")
            prints_whole(page)
            works_by_keyboard(page)
        with report(browser, "real", "--logins", "--no-superusers", "--schema", "hr") as page:
            is_narrowed(page)
        with report(browser, "pairs") as page:
            lists_memberships(page)
        with report(browser, "cockroach") as page:
            agrees_with_the_command_line(page, "cockroach")
        with report(browser, "large") as page:
            stays_small(page)


if __name__ == "__main__":
    main()
