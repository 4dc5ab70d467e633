global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  - job_name: fetalstream
    authorization: {credentials_file: /run/secrets/http.token}
    # A bed labels its own series. The labels below are for `up` and the `process_` series.
    honor_labels: true
    static_configs:
      - {targets: ["bed1:8080"], labels: {bed: bed1}}
      - {targets: ["bed2:8080"], labels: {bed: bed2}}
