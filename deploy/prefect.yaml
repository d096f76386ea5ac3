# For a Prefect server that has work pools of its own. Otherwise `relcore schedule` does all of this.
# Set the paths and the pool, then: prefect deploy --prefect-file deploy/prefect.yaml --all
# The pool's workers need relcore installed, and must see both paths.
# Set no concurrency_limit: Prefect cancels a run that cannot renew that limit's lease, as when the server is down.
# relcore itself refuses a second run on one results folder. To queue it, use: prefect worker start --limit 1
name: relcore
pull: []
deployments:
  - name: nightly
    entrypoint: flows.scheduled.reassess
    parameters:
      job: /data/job.toml
      out: /data/results
      # keep_history: 30
      # scheduler: tls://scheduler.example:8786
      # work: s3://bucket/relcore
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    work_pool:
      name: relcore
