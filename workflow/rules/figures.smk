for figure, entry in PAPER_FIGURES.items():

    rule:
        """The figure of that name, from its tables; workflow/report has its caption."""
        name:
            f"plot_{figure}"
        input:
            tables=[TABLES / f"{table}.csv" for table in entry.tables],
        output:
            png=report(
                RESULTS / f"figures/{figure}.png",
                caption=f"../report/{figure}.rst",
                category="Figures",
            ),
            pdf=RESULTS / f"figures/{figure}.pdf",
        log:
            LOGS / f"plot_{figure}.log",
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            **needs(),
        params:
            drawing=entry,
            code=code("plot.py", "multiproduct.files.drawing", entry.module),
        script:
            "../scripts/plot.py"


rule plot_study:
    """One of a study's figures, from its tables."""
    input:
        tables=study_figure_tables,
    output:
        png=report(
            STUDY / "figures/{figure}.png",
            caption="../report/study.rst",
            category="Studies",
            subcategory="{study}",
        ),
        pdf=STUDY / "figures/{figure}.pdf",
    log:
        STUDY_LOGS / "plot_{figure}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        drawing=study_figure,
        code=study_figure_code,
    script:
        "../scripts/plot.py"
