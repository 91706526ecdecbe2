# Made from helm/trunkline by `make generate`. Change it with a kustomization of your own.
apiVersion: v1
kind: ConfigMap
metadata:
  name: trunkline-dashboards
  labels:
    app.kubernetes.io/name: trunkline
    app.kubernetes.io/instance: trunkline
    app.kubernetes.io/component: dashboards
    app.kubernetes.io/version: 0.2.0
    grafana_dashboard: '1'
data:
  trunkline-call-centre.json: |
    {
     "uid": "trunkline-call-centre",
     "title": "Trunkline: call centre",
     "tags": [
      "trunkline"
     ],
     "schemaVersion": 39,
     "graphTooltip": 1,
     "refresh": "30s",
     "time": {
      "from": "now-1h",
      "to": "now"
     },
     "links": [
      {
       "type": "dashboards",
       "tags": [
        "trunkline"
       ],
       "includeVars": true
      }
     ],
     "templating": {
      "list": [
       {
        "name": "datasource",
        "type": "datasource",
        "query": "prometheus"
       },
       {
        "name": "namespace",
        "type": "query",
        "datasource": {
         "type": "prometheus",
         "uid": "${datasource}"
        },
        "query": "label_values(trunkline_ready, namespace)",
        "refresh": 2,
        "multi": true,
        "includeAll": true,
        "allValue": ".*",
        "current": {
         "text": "All",
         "value": "$__all"
        }
       },
       {
        "name": "job",
        "type": "query",
        "datasource": {
         "type": "prometheus",
         "uid": "${datasource}"
        },
        "query": "label_values(trunkline_ready{namespace=~\"$namespace\"}, job)",
        "refresh": 2,
        "multi": true,
        "includeAll": true,
        "allValue": ".*",
        "current": {
         "text": "All",
         "value": "$__all"
        }
       },
       {
        "name": "account",
        "type": "query",
        "datasource": {
         "type": "prometheus",
         "uid": "${datasource}"
        },
        "query": "label_values(trunkline_queue_waiting_callers{namespace=~\"$namespace\",job=~\"$job\"}, account)",
        "refresh": 2,
        "multi": true,
        "includeAll": true,
        "allValue": ".*",
        "current": {
         "text": "All",
         "value": "$__all"
        }
       },
       {
        "name": "queue",
        "type": "query",
        "datasource": {
         "type": "prometheus",
         "uid": "${datasource}"
        },
        "query": "label_values(trunkline_queue_waiting_callers{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\"}, queue)",
        "refresh": 2,
        "multi": true,
        "includeAll": true,
        "allValue": ".*",
        "current": {
         "text": "All",
         "value": "$__all"
        }
       },
       {
        "name": "traces",
        "label": "trace URL",
        "type": "textbox",
        "query": "http://localhost:16686/trace/"
       }
      ]
     },
     "panels": [
      {
       "id": 1,
       "type": "stat",
       "title": "Waiting",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (trunkline_queue_waiting_callers{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 2,
       "type": "stat",
       "title": "Longest wait",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 6,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "s",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "max by () (trunkline_queue_longest_wait_seconds{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 3,
       "type": "stat",
       "title": "Service level, 15 min",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "percentunit",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (rate(trunkline_queue_answers_in_time_total{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"}[15m])) / sum by () (rate(trunkline_queue_visits_total{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\",outcome!=\"refused\"}[15m]))",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 4,
       "type": "stat",
       "title": "Agents ready",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 18,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (trunkline_agents{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",state=\"ready\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 5,
       "type": "timeseries",
       "title": "Waiting callers",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 4,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (account, queue) (trunkline_queue_waiting_callers{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"})",
         "legendFormat": "{{account}}/{{queue}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 6,
       "type": "timeseries",
       "title": "Agents",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 4,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "custom": {
          "stacking": {
           "mode": "normal"
          },
          "fillOpacity": 30
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (state) (trunkline_agents{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\"})",
         "legendFormat": "{{state}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 7,
       "type": "timeseries",
       "title": "Wait until answered",
       "description": "Each dot is a traced call, and links to it.",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 12,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "s",
         "min": 0
        },
        "overrides": [
         {
          "matcher": {
           "id": "byName",
           "options": "trace_id"
          },
          "properties": [
           {
            "id": "links",
            "value": [
             {
              "title": "Open the trace",
              "url": "${traces:raw}${__value.raw}",
              "targetBlank": true
             }
            ]
           }
          ]
         }
        ]
       },
       "targets": [
        {
         "refId": "A",
         "expr": "histogram_quantile(0.5, sum by (le) (rate(trunkline_queue_wait_seconds_bucket{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"}[$__rate_interval])))",
         "legendFormat": "p50",
         "exemplar": true
        },
        {
         "refId": "B",
         "expr": "histogram_quantile(0.9, sum by (le) (rate(trunkline_queue_wait_seconds_bucket{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"}[$__rate_interval])))",
         "legendFormat": "p90",
         "exemplar": true
        }
       ]
      },
      {
       "id": 8,
       "type": "timeseries",
       "title": "Service level, 15 min",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 12,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "percentunit",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (account, queue) (rate(trunkline_queue_answers_in_time_total{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"}[15m])) / sum by (account, queue) (rate(trunkline_queue_visits_total{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\",outcome!=\"refused\"}[15m]))",
         "legendFormat": "{{account}}/{{queue}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 9,
       "type": "timeseries",
       "title": "Visits a minute, by outcome",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 20,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "custom": {
          "stacking": {
           "mode": "normal"
          },
          "fillOpacity": 30
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "60 * sum by (outcome) (rate(trunkline_queue_visits_total{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"}[$__rate_interval]))",
         "legendFormat": "{{outcome}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 10,
       "type": "timeseries",
       "title": "Missed rings a minute",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 20,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "60 * sum by (account, queue) (rate(trunkline_queue_misses_total{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"}[$__rate_interval]))",
         "legendFormat": "{{account}}/{{queue}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 11,
       "type": "timeseries",
       "title": "Longest wait now",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 28,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "s",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "max by (account, queue) (trunkline_queue_longest_wait_seconds{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"})",
         "legendFormat": "{{account}}/{{queue}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 12,
       "type": "timeseries",
       "title": "Agents logged in",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 28,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (account, queue) (trunkline_queue_logged_in_agents{namespace=~\"$namespace\",job=~\"$job\",account=~\"$account\",queue=~\"$queue\"})",
         "legendFormat": "{{account}}/{{queue}}",
         "exemplar": false
        }
       ]
      }
     ]
    }
  trunkline-switch.json: |
    {
     "uid": "trunkline-switch",
     "title": "Trunkline: switch",
     "tags": [
      "trunkline"
     ],
     "schemaVersion": 39,
     "graphTooltip": 1,
     "refresh": "30s",
     "time": {
      "from": "now-1h",
      "to": "now"
     },
     "links": [
      {
       "type": "dashboards",
       "tags": [
        "trunkline"
       ],
       "includeVars": true
      }
     ],
     "templating": {
      "list": [
       {
        "name": "datasource",
        "type": "datasource",
        "query": "prometheus"
       },
       {
        "name": "namespace",
        "type": "query",
        "datasource": {
         "type": "prometheus",
         "uid": "${datasource}"
        },
        "query": "label_values(trunkline_ready, namespace)",
        "refresh": 2,
        "multi": true,
        "includeAll": true,
        "allValue": ".*",
        "current": {
         "text": "All",
         "value": "$__all"
        }
       },
       {
        "name": "job",
        "type": "query",
        "datasource": {
         "type": "prometheus",
         "uid": "${datasource}"
        },
        "query": "label_values(trunkline_ready{namespace=~\"$namespace\"}, job)",
        "refresh": 2,
        "multi": true,
        "includeAll": true,
        "allValue": ".*",
        "current": {
         "text": "All",
         "value": "$__all"
        }
       },
       {
        "name": "traces",
        "label": "trace URL",
        "type": "textbox",
        "query": "http://localhost:16686/trace/"
       }
      ]
     },
     "panels": [
      {
       "id": 1,
       "type": "stat",
       "title": "Lines attached",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (trunkline_lines_attached{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 2,
       "type": "stat",
       "title": "Calls in progress",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 6,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (trunkline_calls_in_progress{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 3,
       "type": "stat",
       "title": "Calls a second",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (rate(trunkline_calls_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 4,
       "type": "stat",
       "title": "Store memory",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 18,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "percentunit",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "max by () (trunkline_store_memory_ratio{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 5,
       "type": "timeseries",
       "title": "Ended calls, by cause",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 4,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "ops",
         "min": 0,
         "custom": {
          "stacking": {
           "mode": "normal"
          },
          "fillOpacity": 30
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (cause) (rate(trunkline_calls_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "{{cause}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 6,
       "type": "timeseries",
       "title": "Call set-up",
       "description": "Each dot is a traced call, and links to it.",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 4,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "s",
         "min": 0
        },
        "overrides": [
         {
          "matcher": {
           "id": "byName",
           "options": "trace_id"
          },
          "properties": [
           {
            "id": "links",
            "value": [
             {
              "title": "Open the trace",
              "url": "${traces:raw}${__value.raw}",
              "targetBlank": true
             }
            ]
           }
          ]
         }
        ]
       },
       "targets": [
        {
         "refId": "A",
         "expr": "histogram_quantile(0.5, sum by (le) (rate(trunkline_call_setup_seconds_bucket{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval])))",
         "legendFormat": "p50",
         "exemplar": true
        },
        {
         "refId": "B",
         "expr": "histogram_quantile(0.99, sum by (le) (rate(trunkline_call_setup_seconds_bucket{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval])))",
         "legendFormat": "p99",
         "exemplar": true
        }
       ]
      },
      {
       "id": 7,
       "type": "timeseries",
       "title": "Timer lateness",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 12,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "s",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "histogram_quantile(0.5, sum by (le) (rate(trunkline_timer_lateness_seconds_bucket{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval])))",
         "legendFormat": "p50",
         "exemplar": false
        },
        {
         "refId": "B",
         "expr": "histogram_quantile(0.99, sum by (le) (rate(trunkline_timer_lateness_seconds_bucket{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval])))",
         "legendFormat": "p99",
         "exemplar": false
        },
        {
         "refId": "C",
         "expr": "max by () (trunkline_timers_overdue_seconds{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "oldest unfired",
         "exemplar": false
        }
       ]
      },
      {
       "id": 8,
       "type": "timeseries",
       "title": "Batch, from poll to commit",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 12,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "s",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "histogram_quantile(0.5, sum by (le) (rate(trunkline_batch_seconds_bucket{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval])))",
         "legendFormat": "p50",
         "exemplar": false
        },
        {
         "refId": "B",
         "expr": "histogram_quantile(0.99, sum by (le) (rate(trunkline_batch_seconds_bucket{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval])))",
         "legendFormat": "p99",
         "exemplar": false
        }
       ]
      },
      {
       "id": 9,
       "type": "timeseries",
       "title": "Inbox lag",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 20,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "s",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "max by (component) (trunkline_inbox_lag_seconds{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "{{component}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 10,
       "type": "timeseries",
       "title": "Inbox entries",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 20,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "max by (inbox) (trunkline_inbox_entries{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "{{inbox}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 11,
       "type": "timeseries",
       "title": "Ready replicas",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 28,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (component) (trunkline_ready{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "{{component}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 12,
       "type": "timeseries",
       "title": "Partitions owned, of 16",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 28,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (component) (trunkline_partitions{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "{{component}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 13,
       "type": "timeseries",
       "title": "Partition moves",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 36,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "ops",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (component) (rate(trunkline_partition_moves_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "{{component}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 14,
       "type": "timeseries",
       "title": "The store's replicas",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 36,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "min by () (trunkline_store_replicas{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 15,
       "type": "timeseries",
       "title": "Faults",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 44,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "ops",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (component) (rate(trunkline_faults_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "{{component}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 16,
       "type": "timeseries",
       "title": "Clients' RPCs, by status",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 44,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "reqps",
         "min": 0,
         "custom": {
          "stacking": {
           "mode": "normal"
          },
          "fillOpacity": 30
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (code) (rate(trunkline_rpcs_total{namespace=~\"$namespace\",job=~\"$job\",component=\"phones\"}[$__rate_interval]))",
         "legendFormat": "{{code}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 17,
       "type": "timeseries",
       "title": "Unread events, of their bound",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 52,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "percentunit",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "max by (reader) (trunkline_event_backlog_ratio{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "{{reader}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 18,
       "type": "timeseries",
       "title": "CPU",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 52,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "percentunit",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (component) (rate(process_cpu_seconds_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "{{component}}",
         "exemplar": false
        }
       ]
      }
     ]
    }
  trunkline-telephony.json: |
    {
     "uid": "trunkline-telephony",
     "title": "Trunkline: telephony",
     "tags": [
      "trunkline"
     ],
     "schemaVersion": 39,
     "graphTooltip": 1,
     "refresh": "30s",
     "time": {
      "from": "now-1h",
      "to": "now"
     },
     "links": [
      {
       "type": "dashboards",
       "tags": [
        "trunkline"
       ],
       "includeVars": true
      }
     ],
     "templating": {
      "list": [
       {
        "name": "datasource",
        "type": "datasource",
        "query": "prometheus"
       },
       {
        "name": "namespace",
        "type": "query",
        "datasource": {
         "type": "prometheus",
         "uid": "${datasource}"
        },
        "query": "label_values(trunkline_ready, namespace)",
        "refresh": 2,
        "multi": true,
        "includeAll": true,
        "allValue": ".*",
        "current": {
         "text": "All",
         "value": "$__all"
        }
       },
       {
        "name": "job",
        "type": "query",
        "datasource": {
         "type": "prometheus",
         "uid": "${datasource}"
        },
        "query": "label_values(trunkline_ready{namespace=~\"$namespace\"}, job)",
        "refresh": 2,
        "multi": true,
        "includeAll": true,
        "allValue": ".*",
        "current": {
         "text": "All",
         "value": "$__all"
        }
       },
       {
        "name": "traces",
        "label": "trace URL",
        "type": "textbox",
        "query": "http://localhost:16686/trace/"
       }
      ]
     },
     "panels": [
      {
       "id": 1,
       "type": "stat",
       "title": "SIP phones",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (trunkline_sip_phones{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 2,
       "type": "stat",
       "title": "SIP dialogs",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 6,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (trunkline_sip_dialogs{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 3,
       "type": "stat",
       "title": "Audio ends",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (trunkline_media_ends{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 4,
       "type": "stat",
       "title": "Free audio ports",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 18,
        "y": 0,
        "w": 6,
        "h": 4
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0,
         "color": {
          "mode": "fixed",
          "fixedColor": "text"
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "max by () (trunkline_sip_free_ports{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 5,
       "type": "timeseries",
       "title": "Ready replicas",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 4,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (component) (trunkline_ready{namespace=~\"$namespace\",job=~\"$job\",component=~\"sip|media|flows|wallboard\"})",
         "legendFormat": "{{component}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 6,
       "type": "timeseries",
       "title": "Carriers that answer",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 4,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "short",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "max by (carrier) (trunkline_sip_carrier_reachable{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "{{carrier}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 7,
       "type": "timeseries",
       "title": "Gateways",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 12,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "ops",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (rate(trunkline_sip_takeovers_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "takeovers",
         "exemplar": false
        },
        {
         "refId": "B",
         "expr": "sum by () (rate(trunkline_sip_failed_logins_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "wrong passwords",
         "exemplar": false
        },
        {
         "refId": "C",
         "expr": "sum by () (rate(trunkline_sip_dropped_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "dropped",
         "exemplar": false
        }
       ]
      },
      {
       "id": 8,
       "type": "timeseries",
       "title": "Packets",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 12,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "pps",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (rate(trunkline_media_received_packets_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "received",
         "exemplar": false
        },
        {
         "refId": "B",
         "expr": "sum by () (rate(trunkline_media_lost_packets_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "lost",
         "exemplar": false
        }
       ]
      },
      {
       "id": 9,
       "type": "timeseries",
       "title": "Audio that does not flow",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 20,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "ops",
         "min": 0,
         "custom": {
          "stacking": {
           "mode": "normal"
          },
          "fillOpacity": 30
         }
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (cause) (rate(trunkline_media_troubles_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "{{cause}}",
         "exemplar": false
        }
       ]
      },
      {
       "id": 10,
       "type": "timeseries",
       "title": "Late ticks of media",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 20,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "ops",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (rate(trunkline_media_late_ticks_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "late",
         "exemplar": false
        }
       ]
      },
      {
       "id": 11,
       "type": "timeseries",
       "title": "Recorded audio that waits",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 28,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "bytes",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (trunkline_media_spooled_bytes{namespace=~\"$namespace\",job=~\"$job\"})",
         "legendFormat": "",
         "exemplar": false
        }
       ]
      },
      {
       "id": 12,
       "type": "timeseries",
       "title": "Callers in flows",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 12,
        "y": 28,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "ops",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by (kind) (rate(trunkline_flow_events_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "{{kind}}",
         "exemplar": false
        },
        {
         "refId": "B",
         "expr": "sum by () (rate(trunkline_mail_failures_total{namespace=~\"$namespace\",job=~\"$job\"}[$__rate_interval]))",
         "legendFormat": "mail failures",
         "exemplar": false
        }
       ]
      },
      {
       "id": 13,
       "type": "timeseries",
       "title": "CPU",
       "description": "",
       "datasource": {
        "type": "prometheus",
        "uid": "${datasource}"
       },
       "gridPos": {
        "x": 0,
        "y": 36,
        "w": 12,
        "h": 8
       },
       "fieldConfig": {
        "defaults": {
         "unit": "percentunit",
         "min": 0
        },
        "overrides": []
       },
       "targets": [
        {
         "refId": "A",
         "expr": "sum by () (rate(process_cpu_seconds_total{namespace=~\"$namespace\",job=~\"$job\",component=\"media\"}[$__rate_interval]))",
         "legendFormat": "media",
         "exemplar": false
        },
        {
         "refId": "B",
         "expr": "sum by () (rate(process_cpu_seconds_total{namespace=~\"$namespace\",job=~\"$job\",component=\"sip\"}[$__rate_interval]))",
         "legendFormat": "sip",
         "exemplar": false
        },
        {
         "refId": "C",
         "expr": "sum by () (rate(process_cpu_seconds_total{namespace=~\"$namespace\",job=~\"$job\",component=\"wallboard\"}[$__rate_interval]))",
         "legendFormat": "desks",
         "exemplar": false
        }
       ]
      }
     ]
    }
