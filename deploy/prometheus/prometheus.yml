global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  # The rules look for this job's name.
  - job_name: streamtrack
    authorization:
      credentials_file: /run/secrets/http_token
    static_configs:
      - targets: ["streamtrack:8080"]
