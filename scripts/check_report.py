#!/usr/bin/env python3
"""Open an HTML report in headless Chromium at desktop and phone width, and use it.

It fails on a console error, a request, sideways scrolling, or a filter, link or printout
that does not work.
"""

import argparse
import shutil
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

FLAGS = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


def check(page: Page, report: str, screenshot: Path | None) -> None:
    trouble: list[str] = []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: trouble.extend({request.url} - {report}))
    page.goto(report)
    if screenshot:
        page.screenshot(path=screenshot, full_page=True)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "too wide"

    assert page.locator("#conclusion").is_visible()
    if page.locator("#findings").count():
        use_findings(page)
    assert not trouble, trouble


def use_findings(page: Page) -> None:
    rows = page.locator("#findings .item:visible")
    page.fill("#findings input", "no finding has these words")
    assert rows.count() == 0

    link = page.locator("#controls a").last
    link.click()
    chosen = str(link.get_attribute("data-control"))
    assert rows.count() > 0
    assert all(chosen in str(row.get_attribute("data-controls")).split() for row in rows.all())

    if page.locator("#cases").count():
        page.select_option("#findings select", "")
        rows.locator("a").first.click()
        assert page.locator("details[open] li.fault").first.is_visible()

    # What is printed does not depend on the filters.
    page.emulate_media(media="print")
    assert rows.count() == page.locator("#findings .item:not(.on-screen)").count()
    is_cut = rows.count() < page.locator("#findings .item").count()
    assert page.locator("#findings .in-print").is_visible() == is_cut
    assert all(warning.is_visible() for warning in page.locator("#warnings li").all())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path, help="of an audit, a usage or an access review")
    parser.add_argument("--screenshots", type=Path, help="a folder for pictures and a PDF")
    args = parser.parse_args()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for width in (1280, 390):
            page = browser.new_page(viewport={"width": width, "height": 900})
            screenshot = args.screenshots and args.screenshots / f"{width}.png"
            check(page, args.report.resolve().as_uri(), screenshot)
        if args.screenshots:
            page.emulate_media(media="print")
            page.pdf(path=args.screenshots / "report.pdf", format="A4")
    print("the report works at both widths")


if __name__ == "__main__":
    main()
