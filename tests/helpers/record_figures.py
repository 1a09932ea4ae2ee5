"""Run in each tested kernel: store the data behind every figure beside its picture."""


def _record_figures():
    import json

    from IPython import get_ipython
    from matplotlib.figure import Figure

    from figure_data import plotted
    from figure_visibility import cut_off

    save, latest = Figure.savefig, {}

    def savefig(figure, *arguments, **options):
        latest["plotted"] = json.dumps(plotted(figure), ensure_ascii=False)
        save(figure, *arguments, **options)
        # Text has its place only once the figure has been drawn, at the resolution of its frame.
        figure.draw_without_rendering()
        latest["cut_off"] = cut_off(figure)

    def attach(message):
        message["content"].get("metadata", {}).get("invlib", {}).update(latest)
        return message

    Figure.savefig = savefig
    get_ipython().display_pub.register_hook(attach)


if __name__ == "__main__":
    _record_figures()
