apiVersion: 1
providers:
  - {name: streamtrack, type: file, options: {path: /etc/grafana/dashboards}}
