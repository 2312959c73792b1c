"""Remake the pictures of the examples in docs/images.

python benchmarks/pictures.py [NAME ...] [--runs DIR]

Each example runs in DIR/NAME, unless that folder holds a study already. condenser-cfd also gives
front.png, report.png and drawing-condenser.png. It needs playwright, Chromium and matplotlib.
"""

import argparse
import io
import runpy
import shutil
import tempfile
from pathlib import Path

import ezdxf
from ezdxf.addons.drawing import Frontend, RenderContext, config
from ezdxf.addons.drawing.matplotlib import MatplotlibBackend
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

from hxopt import load
from studies.examples import example_files

IMAGES = Path(__file__).parents[1] / "docs" / "images"
GALLERY_STYLE = """
nav, .pinned { position: static }
:is(#front, #effects) .two { display: block }
.figure { width: 540px }
#pictures figure { border: 0 }
"""


def front_figure(result):
    """The report's own figure, worded for a reader who has not seen the study."""
    figure = result.plot("front", "f", "j")
    figure.update_traces(name=f"The {len(result.runs)} CFD runs", selector={"name": "Other runs"})
    figure.update_traces(marker={"size": 8, "color": "#7f8b99"}, selector=0)
    figure.update_traces(name="Candidates, ± 1 standard deviation", selector={"name": "Candidates"})
    for label, role in zip(figure.layout.annotations, result.candidates["role"], strict=True):
        # Above the front is empty, but for the last design, which may have a close neighbour.
        ax, ay = (25, 50) if label.x == result.candidates["f"].max() else (-55, -30)
        label.update(text=f"{label.text}<br>{role}", ax=ax, ay=ay)
    return figure.update_layout(
        width=800,
        height=480,
        font_size=14,
        margin={"l": 70, "r": 20, "t": 50, "b": 55},
        title={
            "text": "A wire-on-tube condenser: heat transfer against friction",
            "font": {"size": 18, "color": figure.layout.font.color},
            "x": 0.5,
        },
        xaxis_title_text="Friction factor f [–], lower is better",
        yaxis_range=[0.7 * result.pareto["j"].min(), 1.12 * result.pareto["j"].max()],
        yaxis_title_text="Colburn factor j [–], higher is better",
        legend={"orientation": "v", "yref": "paper", "x": 0.99, "xanchor": "right", "y": 0.02},
    )


def printed(file):
    """A drawing's A3 layout as PNG."""
    document, figure = ezdxf.readfile(file), Figure(figsize=(420 / 25.4, 297 / 25.4))
    sheet, axes = document.layout("A3"), figure.add_axes((0, 0, 1, 1))
    # ezdxf's renderer enlarges dashes by the inverse of the viewport's scale.
    document.header["$LTSCALE"] = sheet.viewports()[-1].get_scale()
    settings = config.Configuration(
        background_policy=config.BackgroundPolicy.WHITE, lineweight_scaling=2.8
    )
    backend = MatplotlibBackend(axes, adjust_figure=False)
    Frontend(RenderContext(document), backend, settings).draw_layout(sheet)
    axes.set(xlim=(0, 420), ylim=(0, 297))
    image = io.BytesIO()
    figure.savefig(image, dpi=90)
    return image.getvalue()


def save(screenshot, name):
    image = Image.open(io.BytesIO(screenshot)).convert("RGB")
    image.quantize(256).save(IMAGES / name, optimize=True)
    print(f"{name}: {image.width} × {image.height}, {(IMAGES / name).stat().st_size // 1000} kB")


def finished(name, folder):
    if (folder / "study.sqlite").exists():
        return load(folder)
    return runpy.run_path(str(example_files()[name]))["study"].run(folder, progress=False)


def side_by_side(screenshots):
    images = [Image.open(io.BytesIO(each)) for each in screenshots]
    height = max(image.height for image in images)
    whole, left = Image.new("RGB", (sum(image.width for image in images), height), "white"), 0
    for image in images:
        whole.paste(image, (left, (height - image.height) // 2))
        left += image.width
    whole.save(file := io.BytesIO(), "png")
    return file.getvalue()


def for_the_gallery(page, name):
    """The recommended design, if it has a picture, beside the front or the sensitivities."""
    figure = "#front-1" if page.locator("#front-1").count() else "#front-0"
    figure = "#sensitivity" if name.endswith("sensitivity") else figure
    page.add_style_tag(content=GALLERY_STYLE)
    page.evaluate(f"draw(document.querySelector('{figure}'))")
    parts = [page.locator(each).first for each in ("#pictures figure", figure)]
    save(side_by_side(part.screenshot() for part in parts if part.count()), f"examples/{name}.png")


def for_the_pages(page, result, scratch):
    limits = page.locator("#limits").bounding_box()
    opening = {"x": 0, "y": 0, "width": 1000, "height": limits["y"] + limits["height"] + 8}
    save(page.screenshot(clip=opening, full_page=True), "report.png")
    save(printed(result.export("dxf", scratch)[0]), "drawing-condenser.png")
    front_figure(result).write_html(scratch / "front.html", config={"staticPlot": True})
    other = page.context.new_page()
    other.goto((scratch / "front.html").as_uri())
    save(other.locator(".main-svg").first.screenshot(), "front.png")


def main(names, runs, scratch):
    with sync_playwright() as playwright:
        program = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-3d-apis"])
        size = {"width": 1000, "height": 900}
        window = browser.new_context(viewport=size, device_scale_factor=1.5)
        window.set_default_timeout(300_000)
        page = window.new_page()
        for name in names:
            result = finished(name, runs / name)
            page.goto(result.report(scratch / f"{name}.html").as_uri())
            if name == "condenser-cfd":
                for_the_pages(page, result, scratch)
            for_the_gallery(page, name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(example_files()), metavar="NAME")
    parser.add_argument("--runs", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(arguments.names, arguments.runs or Path(folder), Path(folder))
