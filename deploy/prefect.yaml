# For a Prefect server that has work pools of its own. Otherwise `relcore schedule` does all of this.
# Set the paths and the pool, then: prefect deploy --prefect-file deploy/prefect.yaml --all
# The pool's workers need relcore installed, and must see both paths.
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
    concurrency_limit: 1
    work_pool:
      name: relcore
