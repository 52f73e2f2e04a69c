for figure, entry in PAPER_FIGURES.items():

    rule:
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


for figure, entry in STUDY_FIGURES.items():

    rule:
        name:
            f"plot_{figure}"
        input:
            tables=[STUDY / f"{table}.csv" for table in entry.tables],
        output:
            png=report(
                STUDY / f"figures/{figure}.png",
                caption="../report/study.rst",
                category="Studies",
                subcategory="{study}",
            ),
            pdf=STUDY / f"figures/{figure}.pdf",
        log:
            LOGS / "studies/{study}" / f"plot_{figure}.log",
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
