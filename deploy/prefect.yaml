# `service.sh register` deploys this. Copy the entry for each further campaign.
name: cytherea
pull: []  # the worker runs the installed package

deployments:
  - name: nightly
    entrypoint: cytherea.flows.scheduled.campaign_file
    tags: [cytherea]
    parameters:
      file: "{{ $CYTHEREA_CAMPAIGN }}"
      out: "{{ $CYTHEREA_OUT }}"
      options:
        scheduler: "{{ $CYTHEREA_SCHEDULER }}"  # threads if it is not set
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    # A run that falls due while another is going is cancelled, so none overlap or pile up.
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    work_pool:
      name: cytherea
